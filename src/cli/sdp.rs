//! `mediaproof sdp`: SDP texts alone, made into a dialog and put through the same rules.

use std::fs::File;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::CommandResult;
use super::args::SdpArgs;
use super::destinations::Destinations;
use super::inputs::{self, Input, InputKind};
use crate::call::Call;
use crate::negotiation::{Dialog, Exchange};
use crate::pipeline::files::with_path;
use crate::pipeline::supplied::{read_dump, read_sdp_text};
use crate::pipeline::{ExitStatus, Judge, Progress, Run, notice};
use crate::report::record::PassedOverRecord;
use crate::rules::{self, Layer, Policy, Verdict};
use crate::sdp::{Description, Key, Role, read_saved, stated_role};
use crate::signalling::Supplied;
use crate::signalling::files::{self, stamp};
use crate::track::{CallNumber, Totals};

/// The SDP of one file.
struct SdpFile<'a> {
    path: &'a Path,
    sdp: Description,
    /// What a `type` beside the SDP says.
    stated_role: Option<Role>,
}

/// What a file holds.
enum Content<'a> {
    Sdp(SdpFile<'a>),
    /// The sessions of a browser's dump.
    Dump(&'a Path, Vec<Supplied>),
}

/// Why a file gave no SDP.
struct Unread {
    message: String,
    /// The file shows no sign of SDP, so it is no error to come across it in a folder.
    is_other_file: bool,
}

pub fn run(args: &SdpArgs) -> CommandResult {
    if args.each {
        return judge_each(args);
    }
    if let Some(folder) = args.files.iter().find(|path| path.is_dir()) {
        let cause = "it is a folder; add --each to judge each of its files by itself";
        return Err(with_path(folder, cause));
    }
    if args.role.is_some() && args.files.len() > 1 {
        return Err(
            "--as gives the role of a lone description; add --each to give it to each \
                    file, or leave it out for offers and their answers"
                .into(),
        );
    }
    let contents: Vec<_> = args
        .files
        .iter()
        .filter_map(|path| read(path).map_err(|unread| notice(unread.message)).ok())
        .collect();
    // The position of a text gives it its meaning, so the others cannot be judged without it.
    if contents.len() < args.files.len() {
        return Ok(ExitStatus::Trouble);
    }
    let (mut texts, mut dumps) = (Vec::new(), Vec::new());
    for content in contents {
        match content {
            Content::Sdp(text) => texts.push(text),
            Content::Dump(path, sessions) => dumps.push((path, sessions)),
        }
    }
    put_in_turns(&mut texts)?;
    let destinations = Destinations::new(&args.reports, None)?;
    let run = destinations.start_run(args.files.iter(), Progress::default())?;
    for (position, (path, sessions)) in dumps.iter().enumerate() {
        judge_dump(&run, position, path, sessions, args);
    }
    if !texts.is_empty() {
        judge(&run, dumps.len(), texts, args);
    }
    Ok(run.finish())
}

/// Judges each file, and each file of a folder, by itself.
fn judge_each(args: &SdpArgs) -> CommandResult {
    let mut inputs = inputs::gather(&args.files, None)?;
    let destinations = Destinations::new(&args.reports, None)?;
    inputs.retain(|input| {
        !input.was_found() || destinations.flag_that_replaces(&input.path).is_none()
    });
    let paths: Vec<PathBuf> = inputs.iter().map(|input| input.path.clone()).collect();
    let run = destinations.start_run(paths.iter(), Progress::default())?;
    for (position, input) in inputs.iter().enumerate() {
        match read_input(input) {
            Ok(Content::Sdp(text)) => judge(&run, position, vec![text], args),
            Ok(Content::Dump(path, sessions)) => judge_dump(&run, position, path, &sessions, args),
            Err(unread) if unread.is_other_file && input.was_found() => {
                let file = input.name().into();
                run.recorder(position, false)
                    .pass_over(&PassedOverRecord { file });
            }
            Err(unread) => {
                let name = input.path.display().to_string();
                let cause = unread.message.strip_prefix(&format!("{name}: "));
                let cause = cause.unwrap_or(&unread.message).to_owned();
                let judge = Judge::of_sdp_files(&[name], args.standard.policy(), run.needs());
                let record = judge.capture(&Totals::default(), Some(cause));
                run.recorder(position, false).close(&record);
            }
        }
    }
    if run.has_no_input() {
        let folders: Vec<_> = args
            .files
            .iter()
            .map(|path| path.to_string_lossy())
            .collect();
        run.complain(format!("no SDP was found in {}", folders.join(", ")));
    }
    Ok(run.finish())
}

/// Judges the files as one dialog, which is the input at `position` of the run.
fn judge(run: &Run, position: usize, texts: Vec<SdpFile<'_>>, args: &SdpArgs) {
    let policy = args.standard.policy();
    let names: Vec<_> = texts
        .iter()
        .map(|text| text.path.display().to_string())
        .collect();
    let judge = Judge::of_sdp_files(&names, policy, run.needs());
    let dialog = match <[_; 1]>::try_from(texts) {
        Ok([text]) => match args.role.map(Role::from).or(text.role()) {
            Some(role) => files::lone(Arc::new(text.sdp), role),
            None => best_reading(text.sdp, policy),
        },
        Err(texts) => files::dialog(texts.into_iter().map(|text| text.sdp).collect()),
    };
    let mut recorder = run.recorder(position, false);
    recorder.write_call(judge.call(&Call {
        sdp_files: names,
        ..call_of(dialog)
    }));
    recorder.close(&judge.capture(&Totals::default(), None));
}

/// Judges each session of a browser's dump, which is the input at `position` of the run.
fn judge_dump(run: &Run, position: usize, path: &Path, sessions: &[Supplied], args: &SdpArgs) {
    let name = path.display().to_string();
    let judge = Judge::of_sdp_files(&[name], args.standard.policy(), run.needs());
    let mut recorder = run.recorder(position, false);
    for (number, session) in (1..).zip(sessions) {
        recorder.write_call(
            judge.call(&Call {
                number: CallNumber(number),
                call_id: session.call_id().into(),
                sdp_files: session
                    .texts()
                    .iter()
                    .map(|text| text.file.clone())
                    .collect(),
                ..call_of(session.dialog())
            }),
        );
    }
    recorder.close(&judge.capture(&Totals::default(), None));
}

fn call_of(dialog: Dialog) -> Call {
    let count = dialog.exchanges.iter().flat_map(Exchange::sent).count();
    Call {
        number: CallNumber(1),
        first: stamp(1),
        last: stamp(count as u32),
        ..Call::of_dialog(dialog)
    }
}

/// A description of unknown role, in the role that it fits better. It then fails only if it is
/// wrong both as an offer and as an answer.
fn best_reading(sdp: Description, policy: Policy) -> Dialog {
    // Only an offer leaves the DTLS role open, and offers seldom settle it.
    let likely_role = match sdp.all_lines(Key::Setup).next() {
        Some(setup) if setup.value != "actpass" => Role::Answer,
        _ => Role::Offer,
    };
    let misfit = |(role, dialog): &(Role, Dialog)| {
        let findings = rules::judge(&call_of(dialog.clone()), policy);
        let count = |verdict| {
            let signalling = findings
                .iter()
                .filter(|row| row.rule.layer == Layer::Signalling);
            signalling.filter(|row| row.verdict == verdict).count()
        };
        (count(Verdict::Fail), *role != likely_role)
    };
    let [offer, answer] = files::readings(&Arc::new(sdp));
    let (_, dialog) = std::cmp::min_by_key(offer, answer, misfit);
    dialog
}

/// Puts each offer before its answer, as `*.sdp` does not, and checks that the files take turns.
fn put_in_turns(texts: &mut [SdpFile<'_>]) -> Result<(), String> {
    for pair in texts.chunks_exact_mut(2) {
        if pair[0].role() == Some(Role::Answer) && pair[1].role() == Some(Role::Offer) {
            pair.swap(0, 1);
            let answer = pair[1].path.display();
            notice(with_path(
                pair[0].path,
                format_args!("taken as the offer for {answer}"),
            ));
        }
    }
    if texts.len() == 1 {
        return Ok(());
    }
    for (text, turn) in texts
        .iter()
        .zip([Role::Offer, Role::Answer].into_iter().cycle())
    {
        let Some(role) = text.role().filter(|role| *role != turn) else {
            continue;
        };
        let clash = |evidence| {
            let cause = format!(
                "its {evidence} says that it is an {}, but it stands in the place of an {}; give \
                 each offer and then its answer, or add --each for unrelated files",
                role.noun(),
                turn.noun()
            );
            with_path(text.path, cause)
        };
        // A name can mislead, as `reply-to-offer.sdp` does.
        if text.stated_role.is_some() {
            return Err(clash("type"));
        }
        notice(clash("name"));
    }
    Ok(())
}

impl SdpFile<'_> {
    /// The role that the file gives its SDP, by a `type` or else by its name.
    fn role(&self) -> Option<Role> {
        self.stated_role.or_else(|| role_in_name(self.path))
    }
}

/// The one role that the name of a file mentions. An `offerer` may send answers too.
fn role_in_name(path: &Path) -> Option<Role> {
    let name = path.file_name()?.to_string_lossy().to_lowercase();
    let name = name.replace("offerer", "").replace("answerer", "");
    match (name.contains("offer"), name.contains("answer")) {
        (true, false) => Some(Role::Offer),
        (false, true) => Some(Role::Answer),
        _ => None,
    }
}

fn read_input(input: &Input) -> Result<Content<'_>, Unread> {
    match &input.kind {
        InputKind::File { .. } | InputKind::Pipe => read(&input.path),
        InputKind::Special => Err(Unread {
            message: with_path(&input.path, "it is not a regular file"),
            is_other_file: true,
        }),
        InputKind::Unreadable(error) => Err(Unread {
            message: with_path(&input.path, error),
            is_other_file: false,
        }),
    }
}

fn read(path: &Path) -> Result<Content<'_>, Unread> {
    let is_named_as_sdp = path
        .extension()
        .is_some_and(|end| end.eq_ignore_ascii_case("sdp"));
    let text = read_sdp_text(path).map_err(|message| Unread {
        message,
        // It opens, so it is binary or too long for SDP, as a capture is.
        is_other_file: !is_named_as_sdp && path.is_file() && File::open(path).is_ok(),
    })?;
    if let Some(sessions) = read_dump(path, &text) {
        let sessions = sessions.map_err(|message| Unread {
            message,
            is_other_file: false,
        })?;
        return Ok(Content::Dump(path, sessions));
    }
    let sdp = read_saved(&text).map_err(|error| Unread {
        is_other_file: !is_named_as_sdp && error.is_other_text(),
        message: with_path(path, error),
    })?;
    Ok(Content::Sdp(SdpFile {
        path,
        sdp,
        stated_role: stated_role(&text),
    }))
}
