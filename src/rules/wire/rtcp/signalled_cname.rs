//! The CNAME of an `a=ssrc` line is the one that RTCP carries.

use super::sent::SENT;
use super::sources::Source;
use crate::rules::wire::WIRE;
use crate::rules::wire::filter::Filter;
use crate::rules::wire::recorder::Recorder;
use crate::rules::wire::words::NamedSsrc;
use crate::rules::{Check, Rule, Verdict};

pub static SIGNALLED_CNAME: Rule = Rule {
    name: "ssrc-cname-sent",
    worst: Verdict::Warn,
    reference: "RFC 5576 §6.1",
    summary: "The CNAME of an a=ssrc line is the one that RTCP carries",
    requirement: "A source that the SDP describes must send that CNAME in RTCP. A relay may rewrite \
                  RTCP, so a difference warns.",
    smallest_fault: "One report.",
    example: "The SDP has a=ssrc:7 cname:a, and the RTCP of SSRC 7 has the CNAME b.",
    fix: "Generate the CNAME once, and use it in both.",
    checks: &[Check::With(&SENT)],
    ..WIRE
};

pub fn check<'a>(out: &mut Recorder<'a, '_>, source: &Source<'a>) {
    let Some(signalled) = source.signalled_cname() else {
        return;
    };
    // A later exchange may give the source another.
    let is_signalled = |name: &str| {
        let sdps = source
            .appearances
            .iter()
            .map(|(period, _)| period.terms.sdp[source.media.sender]);
        let mut described = sdps
            .flat_map(|sdp| sdp.sections())
            .flat_map(|line| line.sources());
        described
            .any(|(ssrc, own)| ssrc == source.ssrc() && own.name == "cname" && own.value == name)
    };
    for sent in source.rtcp.iter().flat_map(|rtcp| &rtcp.cnames) {
        let subject = source
            .subject
            .at(sent.first)
            .shown_by(Filter::Frame(sent.first.frame));
        let party = subject.party();
        if is_signalled(&sent.name) {
            out.at(&SIGNALLED_CNAME, subject)
                .pass(format_args!("{party} sent the CNAMEs that its SDP gives."));
        } else {
            out.at(&SIGNALLED_CNAME, subject).warn(format_args!(
                "{party} signalled the CNAME \"{signalled}\" for {}, and sent \"{}\".",
                NamedSsrc(source.ssrc()),
                sent.name
            ));
        }
    }
}
