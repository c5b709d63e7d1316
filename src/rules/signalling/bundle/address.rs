//! The addresses of the members of a BUNDLE group.

use super::{Bundle, Stage};
use crate::negotiation::{Carrier, Sent};
use crate::rules::signalling::SIGNALLING;
use crate::rules::signalling::context::{Before, SdpInContext};
use crate::rules::signalling::recorder::Recorder;
use crate::rules::signalling::words::{named, quoted};
use crate::rules::{Check, Rule, Verdict};
use crate::sdp::{Address, Key, Section, pairs_sharing};

pub static OFFER_ADDRESS: Rule = Rule {
    name: "bundle-offer-address",
    reference: "RFC 9143 §7.2, §7.5",
    summary: "Members have their own addresses in an initial offer, and one address in a \
              subsequent offer",
    requirement: "An initial offer must work if the answerer declines BUNDLE, so each member that \
                  is not bundle-only has an address and port of its own. A shared one only warns \
                  where third-party call control may have taken the offer from another dialog. In \
                  a subsequent offer all members have the address of the group, or port 0 with \
                  `a=bundle-only` as in RFC 8843. Browsers keep their separate ports there, which \
                  is tolerated. Placeholders are not compared.",
    example: "first offer: a=group:BUNDLE a v\n             m=audio 5000 ... \
              a=mid:a\n             m=video 5000 ... a=mid:v",
    fix: "In the first offer, give each member a port or mark it `a=bundle-only`. Later, repeat \
          the address of the group.",
    checks: &[Check::OfferedBundle(check_offered)],
    ..SIGNALLING
};

/// The first member that has a real address, paired with each member that has another.
fn differing_addresses<'a>(
    bundle: &Bundle<'a>,
) -> impl Iterator<Item = [(Section<'a>, Address<'a>); 2]> {
    let members = bundle.members.iter();
    let address_of = if members.clone().any(|member| member.address().is_some()) {
        Section::address
    } else {
        Section::bare_port
    };
    let mut real = members.filter_map(move |member| Some((*member, address_of(*member)?)));
    let first = real.next();
    real.filter_map(move |other| Some([first?, other]))
        .filter(|[(_, ours), (_, theirs)]| ours != theirs)
}

fn form_of(bundle: &Bundle<'_>) -> &'static str {
    if bundle.members.iter().any(|member| member.port() == 0) {
        "gives the other members port 0 and a=bundle-only, in the form of RFC 8843"
    } else {
        "gives no member another address, in the form of RFC 9143"
    }
}

fn check_offered(bundle: &Bundle<'_>, out: &mut Recorder<'_>) {
    if bundle.members.len() < 2 {
        return;
    }
    let shared = || pairs_sharing(bundle.members_with_ports(), Section::address).next();
    if bundle.stage == Stage::Initial {
        let Some((first, second, address)) = shared() else {
            return out.pass(
                &OFFER_ADDRESS,
                "No two members share a real address and port in the initial offer.",
            );
        };
        let one = named(first);
        let other = named(second);
        let may_be_forwarded =
            bundle.looks_subsequent() || bundle.current.sent.carrier == Carrier::Response;
        let fault = out.at(&OFFER_ADDRESS, second.line()).and(first.line());
        let fault = fault.despite_omissions();
        return if may_be_forwarded {
            fault.citing("RFC 9143 §7.2, §7.6").warn(format_args!(
                "The initial offer has both {one} and {other} on {address}, as a subsequent offer \
                 would. If a controller took it from another dialog, it should have rewritten it."
            ))
        } else {
            fault.citing("RFC 9143 §7.2").fail(format_args!(
                "The initial offer has both {one} and {other} on {address}. Each member that is \
                 not bundle-only needs its own address and port."
            ))
        };
    }
    match differing_addresses(bundle).next() {
        None => out.pass(
            &OFFER_ADDRESS,
            format_args!(
                "The offer tags {} and {}.",
                named(bundle.tagged()),
                form_of(bundle)
            ),
        ),
        Some(_) if bundle.stage == Stage::Unknown && shared().is_none() => {
            out.pass(
                &OFFER_ADDRESS,
                "Each member has its own address, as in an initial offer, which this may be.",
            );
        }
        Some([(first, ours), (second, theirs)]) => {
            out.at(&OFFER_ADDRESS, second.line())
                .and(first.line())
                .citing("RFC 9143 §7.5")
                .tolerate(format_args!(
                    "The offer has {} on {ours} and {} on {theirs}. Once the group exists, all \
                     members must show its one address.",
                    named(first),
                    named(second)
                ));
        }
    }
}

pub static ANSWER_ADDRESS: Rule = Rule {
    name: "bundle-answer-address",
    reference: "RFC 9143 §7.3",
    summary: "An answer gives all members one address and port",
    requirement: "Every member of an answered group shows the address and port of the tagged \
                  section. The form of RFC 8843, with port 0 and `a=bundle-only` on the others, \
                  is accepted too, as are placeholders on all. Browsers put placeholders beside \
                  one real address, which is tolerated. Two different real addresses fail, except \
                  in a later answer with ICE, where a browser goes on showing the port that it \
                  once offered for a line.",
    example: "answer: a=group:BUNDLE a v\n        m=audio 6000 ... a=mid:a\n        m=video 6002 \
              ... a=mid:v",
    fix: "Repeat the address and port of the tagged section, or take the section out of the group \
          line.",
    checks: &[Check::AnsweredBundle(check_answered)],
    ..SIGNALLING
};

fn check_answered(bundle: &Bundle<'_>, out: &mut Recorder<'_>) {
    if bundle.members.len() < 2 {
        return;
    }
    let real = bundle
        .members_with_ports()
        .find_map(|member| Some((member, member.address()?)));
    let placeholder = bundle
        .members_with_ports()
        .find(|member| member.address().is_none());
    // A pair with no excuse comes first.
    let apart = differing_addresses(bundle)
        .min_by_key(|[(first, _), (second, _)]| is_left_over(bundle.current, *first, *second));
    if let Some([(first, ours), (second, theirs)]) = apart {
        let (verdict, excuse) = if is_left_over(bundle.current, first, second) {
            (
                Verdict::Tolerated,
                ", although ICE does not use the one that is left from an earlier offer",
            )
        } else {
            (Verdict::Fail, "")
        };
        out.at(&ANSWER_ADDRESS, second.line())
            .and(first.line())
            .despite_omissions()
            .record(
                verdict,
                format_args!(
                    "The answer bundles {} on {ours} with {} on {theirs}. All members must show \
                     one address and port{excuse}.",
                    named(first),
                    named(second)
                ),
            );
    } else if let Some(((real, address), placeholder)) = real.zip(placeholder) {
        out.at(&ANSWER_ADDRESS, placeholder.line())
            .and(real.line())
            .tolerate(format_args!(
                "The answer has {} on {address}, but leaves a placeholder in {}. All members must \
                 show that address.",
                named(real),
                named(placeholder)
            ));
    } else {
        out.pass(
            &ANSWER_ADDRESS,
            format_args!(
                "The answer tags {} and {}.",
                named(bundle.tagged()),
                form_of(bundle)
            ),
        );
    }
}

/// Whether `member` may still show the ICE candidate that was gathered for it before it was
/// bundled.
fn is_left_over(current: &SdpInContext<'_>, tagged: Section<'_>, member: Section<'_>) -> bool {
    let was_apart = |previous: &Sent| {
        let address = |section: Section<'_>| previous.sdp.section(section.index)?.address();
        current.was_live(member.index)
            && (address(member).is_none() || address(member) != address(tagged))
    };
    member.has_effective(Key::IceUfrag)
        && (matches!(current.before, Before::Unknown)
            || current.own_previous().is_some_and(was_apart))
}

pub static GROUP_ADDRESS: Rule = Rule {
    name: "bundle-group-address",
    reference: "RFC 9143 §1.2",
    summary: "Two BUNDLE groups do not share an address and port",
    requirement: "Each BUNDLE group is a transport of its own, so the tagged sections of two \
                  groups in one SDP differ in address or port. Placeholders are not compared.",
    example: "a=group:BUNDLE a v  (mid a on port 5000)\na=group:BUNDLE b w  (mid b on port 5000)",
    fix: "Give each group its own port, or make them one group.",
    checks: &[Check::AllBundles(check_groups)],
    ..SIGNALLING
};

fn check_groups(bundles: &[Bundle<'_>], out: &mut Recorder<'_>) {
    if bundles.len() < 2 {
        return;
    }
    let tagged = bundles
        .iter()
        .filter(|bundle| !bundle.members.is_empty())
        .map(|bundle| (bundle, bundle.tagged()));
    let addressed: Vec<_> = tagged
        .filter_map(|(bundle, tagged)| Some((bundle, tagged, tagged.address()?)))
        .collect();
    for (index, (bundle, tagged, address)) in addressed.iter().enumerate().skip(1) {
        out.about(bundle.index);
        match addressed[..index]
            .iter()
            .find(|(.., other)| other == address)
        {
            Some((_, other, _)) => out
                .at(&GROUP_ADDRESS, tagged.line())
                .and(other.line())
                .unless_mirrored()
                .fail(format_args!(
                    "The {} has the BUNDLE groups of {} and of {} both on {address}. Each group \
                     needs its own address and port.",
                    bundle.role(),
                    named(*other),
                    named(*tagged)
                )),
            None => out.pass(
                &GROUP_ADDRESS,
                format_args!(
                    "No earlier BUNDLE group of the {} is on {address}.",
                    bundle.role()
                ),
            ),
        }
    }
}

pub static ADDRESS_TYPE: Rule = Rule {
    name: "bundle-address-type",
    reference: "RFC 9143 §7.1.1",
    summary: "Bundled sections are all IN IP4, or all IN IP6",
    requirement: "The `c=` line of each member has network type IN and address type IP4 or IP6, \
                  the same for all. Lines with port 0 or a placeholder are left out. With ICE the \
                  line only shows a default candidate, so mixed types then only warn.",
    example: "mid a: c=IN IP4 192.0.2.10\nmid v: c=IN IP6 2001:db8::10",
    fix: "Use one address family in the `c=` lines of a group, and offer the other through ICE.",
    checks: &[Check::Bundle(check_types)],
    ..SIGNALLING
};

fn check_types(bundle: &Bundle<'_>, out: &mut Recorder<'_>) {
    let role = bundle.role();
    let mut first: Option<(Section<'_>, &str)> = None;
    for member in bundle.members_with_ports() {
        let Some(connection) = member.connection() else {
            continue;
        };
        let mut fields = connection.value.split_ascii_whitespace();
        let (Some(network), Some(kind), Some(_)) = (fields.next(), fields.next(), fields.next())
        else {
            continue;
        };
        if !network.eq_ignore_ascii_case("IN")
            || !["IP4", "IP6"]
                .iter()
                .any(|known| known.eq_ignore_ascii_case(kind))
        {
            out.at(&ADDRESS_TYPE, connection.line)
                .unless_mirrored()
                .fail(format_args!(
                    "The {role} bundles {}, whose address is of type {} {}. Only IN IP4 and IN \
                     IP6 can be bundled.",
                    named(member),
                    quoted(network),
                    quoted(kind)
                ));
        } else if member.address().is_some() {
            let (other, other_kind) = *first.get_or_insert((member, kind));
            if kind.eq_ignore_ascii_case(other_kind) {
                continue;
            }
            // In an answer, the two addresses have been reported already.
            if bundle.current.is_answer() {
                return;
            }
            let verdict = if member.has_effective(Key::IceUfrag) || other.has(Key::IceUfrag) {
                Verdict::Warn
            } else {
                Verdict::Fail
            };
            out.at(&ADDRESS_TYPE, connection.line)
                .and(other.line())
                .record(
                    verdict,
                    format_args!(
                        "The offer bundles {}, which is {other_kind}, with {}, which is {kind}. \
                         All members must have one address type.",
                        named(other),
                        named(member)
                    ),
                );
        }
    }
    if let Some((_, kind)) = first {
        out.pass(
            &ADDRESS_TYPE,
            format_args!("Every real address of the group is IN {kind} in the {role}."),
        );
    }
}
