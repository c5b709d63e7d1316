//! The multiplexing category of each registered name: RFC 8859 §15.2 and later IANA registrations.

use std::sync::LazyLock;

use super::{Key, first_word};
use crate::base::Map;

/// How an attribute behaves when its section shares a transport (RFC 8859 §4).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Category {
    Normal,
    Caution,
    Identical,
    Sum,
    Transport,
    Inherit,
    IdenticalPerPayloadType,
    Special,
    Tbd,
}

/// The IANA table in which a name is looked up.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Registry {
    Attribute,
    Bandwidth,
    /// The first word of an `a=rtcp-fb` value.
    Feedback,
    /// The word after `ack` or `nack`.
    AckNack,
    /// The word after `ccm`.
    CodecControl,
    Group,
    SourceGroup,
}

/// `ike-setup`, `psk-fingerprint` and `loopback` are left out, because RFC 8859 gives each two
/// categories. So are the registries of values that have the category of their attribute.
const TABLE: &[(Registry, Category, &str)] = &[
    (
        Registry::Attribute,
        Category::Normal,
        "3gpp_MaxRecvSDUSize 3gpp_sync_info bc_program bc_service bc_service_package bcastversion \
         bundle-only calgextmap cat ccc_list cdsc cfw-id channel charset cmid cname content creq \
         csup duplication-delay FEC group hlang-recv hlang-send icap ice-lite ice-mismatch \
         ice-options ice-pacing identity inactive keywds label lang loopback-mirror \
         loopback-source mediaclk mid msid omcap omr-codecs omr-m-att omr-m-bw omr-m-cksum \
         omr-s-att omr-s-bw omr-s-cksum orient previous-ssrc PSCid quality recvonly resource \
         rtcp-idms rtcp-xr rtt-mixer sdplang sendonly sendrecv simulcast sqn ssrc ssrc-group \
         stkmstream tool tra-att tra-bw tra-contact tra-m-line tra-media-line-number \
         tra-SCTP-association ts-refclk type v3cfmtp",
    ),
    (
        Registry::Attribute,
        Category::Caution,
        "3GPP-Adaptation-Support 3GPP-Asset-Information 3GPP-Integrity-Key 3GPP-QoE-Metrics \
         3GPP-SDP-Auth 3GPP-SRTP-Config 3gpp-videopostdecbufsize aal2CPS aal2CPSSDUrate \
         aal2sscs3661assured aal2sscs3661unassured aal2sscs3662 aal5sscop aalApp aalType abrParms \
         abrSetup alt alt-default-id alt-group anycast atmmap atmQOSparms atmTrfcDesc bcob \
         bearerSigIE bearerType cache capability cbrRate chain clkrec codecconfig conf control \
         cpsSDUsize curr dccp-port dccp-service-code des dsel ecan eecid etag fec framesize fsel \
         gc isup_usi lij max-message-size mbms-flowid mbms-mode mbms-repair mtag onewaySel \
         portmapping-req profileDesc prtfl qosClass rams-updates range rtpred1 rtpred2 sbc \
         sctp-port sescap silenceSupp stc structure uiLayer1_Prot upcc vsel websocket-uri \
         X-decbyterate X-initpostdecbufperiod X-initpredecbufperiod X-predecbufsize",
    ),
    (
        Registry::Attribute,
        Category::Identical,
        "3ge2ae anbr ccap ecn-capable-rtp end-of-candidates extmap-allow-mixed key-mgmt \
         multicast-rtcp rtcp-mux rtcp-mux-only rtcp-rgrp rtcp-rsize rtcp-unicast source-filter \
         tls-id",
    ),
    (
        Registry::Attribute,
        Category::Transport,
        "altc candidate connection cryptex crypto fingerprint ice-pwd ice-ufrag qos-mech-recv \
         qos-mech-send remote-candidates rtcp secondary-realm setup visited-realm zrtp-hash",
    ),
    (
        Registry::Attribute,
        Category::Inherit,
        "acap bcap cpar mscap tcap",
    ),
    (
        Registry::Attribute,
        Category::IdenticalPerPayloadType,
        "3gpp_mtsi_app_adapt bw-info depend fmtp framerate imageattr maxptime mfcap \
         predefined_ROI ptime rmcap rtcp-fb rtpmap",
    ),
    (
        Registry::Attribute,
        Category::Special,
        "acfg cparmax cparmin dcmap dcsa extmap fec-repair-flow fec-source-flow h248item ipbcp \
         lcfg maxprate pcfg repair-window rid",
    ),
    (
        Registry::Attribute,
        Category::Tbd,
        "3gpp.iut.replication accept-types accept-wrapped-types bfcpver chatroom clir confid \
         content-desc cs-correlation ebuacip FEC-declaration FEC-OTI-extension file-date \
         file-disposition file-icon file-range file-selector file-transfer-id floorctrl floorid \
         flute-ch flute-tsi gpmd max-size maxmptime msrp-cema path phone-context pmft Q763-INN \
         Q763-nature Q763-plan record recordpref require rtsp-ice-d-m SRTPAuthentication \
         SRTPROCTxRate suspended T38FaxFillBitRemoval T38FaxMaxBuffer T38FaxMaxDatagram \
         T38FaxMaxIFP T38FaxRateManagement T38FaxTranscodingJBIG T38FaxTranscodingMMR T38FaxUdpEC \
         T38FaxUdpECDepth T38FaxUdpFECMaxSpan T38FaxVersion T38MaxBitRate T38ModemType \
         T38VendorInfo userid vbd vndpar",
    ),
    (Registry::Bandwidth, Category::Normal, "CT"),
    (Registry::Bandwidth, Category::Sum, "AS RR RS"),
    (Registry::Bandwidth, Category::Special, "TIAS"),
    (
        Registry::Feedback,
        Category::IdenticalPerPayloadType,
        "3gpp-delay-budget 3gpp-roi-arbitrary 3gpp-roi-predefined 3gpp-viewport ack ccm nack \
         trr-int",
    ),
    (Registry::Feedback, Category::Special, "app"),
    (Registry::AckNack, Category::Identical, "ecn"),
    (
        Registry::AckNack,
        Category::IdenticalPerPayloadType,
        "ccfb pli pslei rai rpsi sli tllei",
    ),
    (Registry::AckNack, Category::Special, "app"),
    (
        Registry::CodecControl,
        Category::IdenticalPerPayloadType,
        "fir lrr tmmbr tstr vbcm",
    ),
    (Registry::CodecControl, Category::Tbd, "pause"),
    (
        Registry::Group,
        Category::Normal,
        "BUNDLE CLUE CS DDP DUP FEC FEC-FR FID LS SRF V3C",
    ),
    (Registry::Group, Category::Caution, "ANAT"),
    (Registry::Group, Category::Tbd, "SPLICE"),
    (
        Registry::SourceGroup,
        Category::Normal,
        "DUP FEC FEC-FR FID",
    ),
];

static BY_NAME: LazyLock<Map<(Registry, &str), Category>> = LazyLock::new(|| {
    let rows = TABLE.iter().flat_map(|(registry, category, names)| {
        names.split(' ').map(|name| ((*registry, name), *category))
    });
    rows.collect()
});

static BY_KEY: LazyLock<Vec<Option<Category>>> = LazyLock::new(|| {
    Key::NAMED
        .iter()
        .map(|key| Category::of(Registry::Attribute, key.name()))
        .collect()
});

impl Category {
    /// `None` for an unregistered name. Case counts: `fec` and `FEC` are different attributes.
    pub fn of(registry: Registry, name: &str) -> Option<Self> {
        BY_NAME.get(&(registry, name)).copied()
    }

    /// The category of a line with this key and name.
    pub fn of_line(key: Key, name: &str) -> Option<Self> {
        match key {
            Key::Other => Self::of(Registry::Attribute, name),
            Key::Bandwidth => Self::of(Registry::Bandwidth, name),
            // RFC 8859 §11.1.
            Key::Encryption => Some(Self::Caution),
            Key::Connection | Key::Field => None,
            key => BY_KEY[key as usize],
        }
    }

    /// The category of an `a=rtcp-fb` value such as `nack pli`.
    pub fn of_feedback(value: &str) -> Option<Self> {
        let (kind, rest) = first_word(value);
        match (kind, first_word(rest).0) {
            ("ack" | "nack", parameter) if !parameter.is_empty() => {
                Self::of(Registry::AckNack, parameter)
            }
            ("ccm", parameter) => Self::of(Registry::CodecControl, parameter),
            _ => Self::of(Registry::Feedback, kind),
        }
    }
}
