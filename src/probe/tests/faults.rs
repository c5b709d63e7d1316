//! The faults that the simulated device can be given, one at a time.

use crate::probe::formats::Format;
use crate::probe::network::Packet;
use crate::probe::routes::{Route, Terms};

const SENDER_REPORT: u8 = 200;
/// Where a sender report has the last byte of its NTP seconds, and its RTP timestamp.
const NTP_SECONDS: usize = 11;
const RTP_TIMESTAMP: usize = 16;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fault {
    EchoesEveryGroup,
    RenamesMids,
    KeepsRejectedMember,
    /// It also drops the rejected m-line's `a=mid`, which makes the group void.
    ListsRejectedMemberWithoutMid,
    /// It adds the third m-line to an LS group of the first two.
    GroupsEveryLine,
    TagsFirstLine,
    RevivesDisabledLine,
    AnswersHoldWithSendReceive,
    /// It answers a re-INVITE well, and goes on sending as before.
    IgnoresReinvites,
    CrashesOnUnknownTag,
    /// It stops for good, without a response, at the first message that has this text.
    CrashesAtOnceOn(&'static str),
    /// The faults of the second m-line's media.
    SecondHasNoRtcp,
    SecondHasOtherCname,
    SecondHasOtherClock,
    SecondHasWrongReportTimestamps,
    SecondGetsNoMedia,
    SecondGetsFirstCodec,
    SecondGetsItsOwnCodec,
    ThirdGetsNoMedia,
    SecondKeepsItsOwnPort,
    RtcpIsNotMultiplexed,
    UsesUntaggedIceUsername,
}

impl Fault {
    pub fn crashes(self, offer: &str) -> bool {
        self == Self::CrashesOnUnknownTag && offer.contains("FID 1 9")
    }

    /// What the device takes an SDP to say.
    pub fn misread(self, sdp: &str) -> String {
        match self {
            Self::TagsFirstLine => sdp.replace("BUNDLE 1 0", "BUNDLE 0 1"),
            _ => sdp.to_owned(),
        }
    }

    /// Makes a good answer faulty.
    pub fn spoil_answer(self, answer: String, offer: &str) -> String {
        let is_group = |line: &&str| line.starts_with("a=group:");
        match self {
            Self::EchoesEveryGroup | Self::KeepsRejectedMember => {
                let has_group = answer.contains("a=group:");
                if has_group != (self == Self::KeepsRejectedMember) {
                    return answer;
                }
                let groups: String = offer.split_inclusive('\n').filter(is_group).collect();
                let rest: String = answer
                    .split_inclusive('\n')
                    .filter(|line| !is_group(line))
                    .collect();
                rest.replacen("m=", &format!("{groups}m="), 1)
            }
            Self::ListsRejectedMemberWithoutMid => Self::KeepsRejectedMember
                .spoil_answer(answer, offer)
                .replace("a=mid:1\r\n", ""),
            Self::GroupsEveryLine => answer.replace("LS 1 2\r", "LS 1 2 3\r"),
            Self::RevivesDisabledLine => answer.replace("m=video 0 ", "m=video 50000 "),
            Self::RenamesMids => answer.replace("a=mid:", "a=mid:x"),
            Self::AnswersHoldWithSendReceive => answer.replace("a=recvonly", "a=sendrecv"),
            _ => answer,
        }
    }

    /// Makes the routes of good terms faulty.
    pub fn spoil_routes(self, routes: &mut [Route], terms: Terms<'_>) {
        if let (Self::ThirdGetsNoMedia, Some(third)) = (self, routes.get_mut(2)) {
            third.format = None;
        }
        let [first, second, ..] = routes else {
            return;
        };
        let offered = terms.remote.section(second.section).unwrap();
        match self {
            Self::SecondHasNoRtcp => second.rtcp = None,
            Self::SecondGetsNoMedia => second.format = None,
            Self::SecondGetsFirstCodec => second.format = first.format,
            Self::SecondGetsItsOwnCodec => second.format = Format::listed_in(offered).next(),
            Self::SecondKeepsItsOwnPort => {
                second.rtp.to.set_port(offered.port());
                second.rtcp = Some(second.rtp);
            }
            Self::RtcpIsNotMultiplexed => {
                for path in [first, second]
                    .into_iter()
                    .filter_map(|route| route.rtcp.as_mut())
                {
                    path.to.set_port(path.to.port() | 1);
                }
            }
            _ => {}
        }
    }

    /// Makes good RTCP faulty. The second m-line's comes from the second pair of ports, and a
    /// call's ports begin at a multiple of four.
    pub fn spoil_packets(self, packets: &mut [Packet]) {
        let is_second_report =
            |packet: &&mut Packet| packet.from.port() % 4 == 3 && packet.bytes[1] == SENDER_REPORT;
        for report in packets.iter_mut().filter(is_second_report) {
            let bytes = &mut report.bytes;
            match self {
                Self::SecondHasOtherCname => {
                    let last_letter = bytes.iter().rposition(|byte| *byte != 0).unwrap();
                    bytes[last_letter] = b'!';
                }
                Self::SecondHasOtherClock => bytes[NTP_SECONDS - 2] ^= 1,
                Self::SecondHasWrongReportTimestamps => bytes[RTP_TIMESTAMP] ^= 0x40,
                _ => {}
            }
        }
    }
}
