//! Offers and answers side by side, m-line against m-line, with the offending lines marked.

use askama::Template;

use super::Badge;
use crate::report::limits::DRAWN_EXCHANGES;
use crate::report::record::{CallRecord, ExchangeOutcome, ExchangeRecord, LineRecord, SdpRecord};
use crate::report::text::{counted, device};
use crate::rules::Verdict;

/// In a longer SDP, the lines that have no bearing on grouping start hidden.
const MAX_UNFOLDED_LINES: usize = 40;
const GROUPING_LINES: [&str; 4] = ["m=", "a=group:", "a=mid:", "a=bundle-only"];
const CONTEXT_LINES: [&str; 9] = [
    "c=",
    "b=",
    "a=rtcp:",
    "a=rtcp-mux",
    "a=sendrecv",
    "a=sendonly",
    "a=recvonly",
    "a=inactive",
    "a=ssrc-group",
];

#[derive(Template)]
#[template(path = "sdp.html", config = "src/report/html/askama.toml")]
pub struct Exchanges<'a> {
    shown: Vec<ExchangeView<'a>>,
    omitted: u64,
}

impl askama::filters::HtmlSafe for Exchanges<'_> {}

struct ExchangeView<'a> {
    title: String,
    headings: [String; 2],
    /// The session part, and then each m-line: the offer's lines and the answer's.
    rows: Vec<[Vec<SdpLine<'a>>; 2]>,
    hidden_lines: u64,
    is_open: bool,
}

struct SdpLine<'a> {
    number: u32,
    text: &'a str,
    emphasis: Emphasis,
    marks: Vec<(Badge, &'a str)>,
}

/// How much a line stands out.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Emphasis {
    Failure,
    /// A result that is neither a pass nor a failure points at it.
    Remark,
    Grouping,
    Plain,
    /// It starts hidden.
    Minor,
}

impl Emphasis {
    fn css_class(self) -> Option<&'static str> {
        match self {
            Self::Failure => Some("marked fail"),
            Self::Remark => Some("marked warn"),
            Self::Grouping => Some("key"),
            Self::Plain => None,
            Self::Minor => Some("minor"),
        }
    }
}

impl<'a> Exchanges<'a> {
    pub fn new(call: &'a CallRecord) -> Self {
        let is_marked = |exchange: &ExchangeRecord| {
            let lines = call
                .results
                .iter()
                .filter(|row| row.verdict == Verdict::Fail)
                .flat_map(|row| &row.lines);
            exchange
                .texts()
                .any(|sdp| lines.clone().any(|line| line.frame == sdp.frame))
        };
        let mut chosen: Vec<_> = call.exchanges.iter().map(is_marked).zip(0..).collect();
        chosen.sort_by_key(|&(is_marked, index)| (!is_marked, index));
        chosen.truncate(DRAWN_EXCHANGES.max);
        chosen.sort_by_key(|&(_, index)| index);
        let shown: Vec<_> = chosen
            .into_iter()
            .map(|(is_marked, index)| exchange(call, index, is_marked || index == 0))
            .collect();
        Self {
            omitted: (call.exchanges.len() - shown.len()) as u64,
            shown,
        }
    }

    pub fn is_empty(&self) -> bool {
        self.shown.is_empty()
    }
}

fn exchange(call: &CallRecord, index: usize, is_open: bool) -> ExchangeView<'_> {
    let record = &call.exchanges[index];
    let mut title = format!("Exchange {}: {}", index + 1, record.outcome);
    // A browser that refuses an answer has no status code for that.
    if let Some(status @ 1..) = record.status {
        title += &format!(" with {status}");
    }
    if call
        .exchanges
        .iter()
        .any(|other| other.dialog != record.dialog)
    {
        title += &format!(", {}", record.dialog);
    }
    let (answer_word, answer) = match (&record.answer, &record.preview) {
        (None, Some(preview)) => ("Early answer", Some(preview)),
        (answer, _) => ("Answer", answer.as_ref()),
    };
    let [offered, answered] = [record.offer.as_ref(), answer]
        .map(|sdp| sdp.map(|sdp| sections(call, sdp)).unwrap_or_default());
    let hidden_lines = offered
        .iter()
        .chain(&answered)
        .flatten()
        .filter(|line| line.emphasis == Emphasis::Minor)
        .count();
    let row_count = offered.len().max(answered.len());
    let mut columns = [offered.into_iter(), answered.into_iter()];
    let offer_word = match record.outcome {
        ExchangeOutcome::Declared => "Description",
        _ => "Offer",
    };
    ExchangeView {
        title,
        headings: [
            heading(offer_word, record.offer.as_ref()),
            match record.outcome {
                ExchangeOutcome::Declared => "No answer is due".into(),
                _ => heading(answer_word, answer),
            },
        ],
        rows: (0..row_count)
            .map(|_| {
                columns
                    .each_mut()
                    .map(|column| column.next().unwrap_or_default())
            })
            .collect(),
        hidden_lines: hidden_lines as u64,
        is_open,
    }
}

fn heading(word: &str, sdp: Option<&SdpRecord>) -> String {
    match sdp {
        None => format!("{word}: none was read"),
        Some(SdpRecord {
            file: Some(file), ..
        }) => format!("{word}: {file}"),
        Some(sdp) => format!(
            "{word} from {}, frame {}",
            device(&sdp.party, &sdp.party_agent),
            sdp.frame
        ),
    }
}

fn sections<'a>(call: &'a CallRecord, sdp: &'a SdpRecord) -> Vec<Vec<SdpLine<'a>>> {
    let is_long = sdp.sdp.lines().count() > MAX_UNFOLDED_LINES;
    let mut sections = vec![Vec::new()];
    for (number, text) in (1..)
        .zip(sdp.sdp.lines().map(str::trim))
        .filter(|(_, text)| !text.is_empty())
    {
        let place = LineRecord {
            frame: sdp.frame,
            line: number,
        };
        let marking = call
            .results
            .iter()
            .filter(|row| row.verdict != Verdict::Pass && row.lines.contains(&place));
        let begins_with_any = |starts: &[&str]| starts.iter().any(|start| text.starts_with(start));
        let emphasis = match marking.clone().map(|result| result.verdict).max() {
            Some(Verdict::Fail) => Emphasis::Failure,
            Some(_) => Emphasis::Remark,
            None if begins_with_any(&GROUPING_LINES) => Emphasis::Grouping,
            None if is_long && !begins_with_any(&CONTEXT_LINES) => Emphasis::Minor,
            None => Emphasis::Plain,
        };
        let marks = marking
            .map(|result| (Badge::of(result.verdict), &*result.rule))
            .collect();
        let line = SdpLine {
            number,
            text,
            emphasis,
            marks,
        };
        match sections.last_mut() {
            Some(section) if !text.starts_with("m=") => section.push(line),
            _ => sections.push(vec![line]),
        }
    }
    sections
}
