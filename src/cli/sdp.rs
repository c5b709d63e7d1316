//! `mediaproof sdp`: SDP texts alone, made into a dialog and put through the same rules.

use std::path::Path;
use std::sync::Arc;

use super::Outcome;
use super::args::SdpArgs;
use super::destinations::Destinations;
use super::files::{blame, read_text};
use super::progress::Progress;
use super::run::Run;
use crate::base::{Stamp, Text, Time};
use crate::call::Call;
use crate::negotiation::{
    self, Carrier, Dialog, Exchange, MessageId, Party, PartyName, Sent, Side,
};
use crate::report::text::notice;
use crate::report::{Describer, Ending};
use crate::sdp::{Description, read_saved};
use crate::track::{CallNumber, Totals};

pub fn run(args: &SdpArgs) -> Outcome {
    let texts: Vec<_> = args
        .files
        .iter()
        .filter_map(|path| read(path).map_err(notice).ok())
        .collect();
    // The position of a text gives it its meaning, so the others cannot be judged without it.
    if texts.len() < args.files.len() {
        return Ok(Ending::Trouble);
    }
    let destinations = Destinations::new(&args.reports, None)?;
    let run = Run::start(
        &args.reports,
        &destinations,
        args.files.iter(),
        Progress::default(),
    )?;
    let names = args
        .files
        .iter()
        .map(|path| path.display().to_string())
        .collect();
    let describer = Describer::of_sdp_files(names, args.standard.policy(), run.needs());
    let (first, last) = (stamp(1), stamp(texts.len() as u32));
    let call = Call {
        number: CallNumber(1),
        first,
        last,
        ..Call::of_dialog(dialog(texts))
    };

    let mut recorder = run.recorder(0, false);
    recorder.call(&mut describer.call(&call));
    recorder.close(&describer.capture(&Totals::default(), None));
    Ok(run.finish())
}

fn read(path: &Path) -> Result<Description, String> {
    read_saved(&read_text(path)?).map_err(|error| blame(path, error))
}

fn stamp(position: u32) -> Stamp {
    Stamp {
        frame: position.into(),
        time: Time(position.into()),
    }
}

fn dialog(texts: Vec<Description>) -> Dialog {
    let parties = ["offerer", "answerer"].map(|role| Party {
        name: PartyName::Role(role),
        agent: Text::default(),
    });
    let last_seen = stamp(texts.len() as u32).time;
    let sides = Side::BOTH.into_iter().cycle();
    let mut sent = (1..)
        .zip(texts)
        .zip(sides)
        .map(|((position, sdp), side)| Sent {
            sdp: Arc::new(sdp),
            stamp: stamp(position),
            side,
            party: parties[side].clone(),
            message: MessageId(position),
            rewritten_from: None,
            rewrites: 0,
            hides_author: false,
            carrier: Carrier::File,
            require: Text::default(),
        });
    let mut exchanges = Vec::new();
    while let Some(offer) = sent.next() {
        let answer = sent.next();
        exchanges.push(Exchange {
            offerer: Side::Caller,
            outcome: if answer.is_some() {
                negotiation::Outcome::Completed
            } else {
                negotiation::Outcome::Unanswered
            },
            follows_gap: false,
            start: offer.stamp,
            end: answer.as_ref().map(|answer| answer.stamp),
            offer: Some(offer),
            answer,
            preview: None,
        });
    }
    Dialog {
        label: String::new(),
        parties,
        exchanges: exchanges.into(),
        ended: None,
        last_seen,
        fragments: Vec::new(),
        gap_from: None,
    }
}
