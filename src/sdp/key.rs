//! The attributes that are looked up often. Each is recognised once, when its line is read.

macro_rules! keys {
    ($($key:ident $name:literal)*) => {
        /// What a line is: one of the common attributes, or another type of line.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Key {
            $($key,)*
            /// Any other attribute.
            Other,
            /// A `b=` line.
            Bandwidth,
            /// A `c=` line.
            Connection,
            /// A `k=` line.
            Encryption,
            /// A line of any other type.
            Field,
        }

        impl Key {
            /// The keys that stand for one attribute name, in the order of their numbers.
            pub const NAMED: &[Self] = &[$(Self::$key),*];

            /// The attribute name, which is empty for the keys that stand for no one name.
            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$key => $name,)*
                    _ => "",
                }
            }

            #[inline]
            fn of_lower_case(name: &str) -> Self {
                match name {
                    $($name => Self::$key,)*
                    _ => Self::Other,
                }
            }
        }
    };
}

keys! {
    Rtpmap "rtpmap"
    Fmtp "fmtp"
    RtcpFeedback "rtcp-fb"
    Mid "mid"
    Group "group"
    BundleOnly "bundle-only"
    SendReceive "sendrecv"
    SendOnly "sendonly"
    ReceiveOnly "recvonly"
    Inactive "inactive"
    Extmap "extmap"
    Ssrc "ssrc"
    SsrcGroup "ssrc-group"
    Msid "msid"
    Rtcp "rtcp"
    RtcpMux "rtcp-mux"
    RtcpMuxOnly "rtcp-mux-only"
    RtcpReducedSize "rtcp-rsize"
    Candidate "candidate"
    IceUfrag "ice-ufrag"
    IcePassword "ice-pwd"
    IceOptions "ice-options"
    Fingerprint "fingerprint"
    Setup "setup"
    Crypto "crypto"
    PacketTime "ptime"
    MaxPacketTime "maxptime"
    FrameRate "framerate"
    ImageAttributes "imageattr"
    Depend "depend"
    Rid "rid"
    Simulcast "simulcast"
    PotentialConfiguration "pcfg"
}

impl Key {
    /// The key of an attribute name, in any case.
    #[inline]
    pub fn of(name: &str) -> Self {
        match Self::of_lower_case(name) {
            Self::Other if name.bytes().any(|byte| byte.is_ascii_uppercase()) => {
                Self::of_any_case(name)
            }
            key => key,
        }
    }

    #[cold]
    fn of_any_case(name: &str) -> Self {
        Self::NAMED
            .iter()
            .copied()
            .find(|key| key.name().eq_ignore_ascii_case(name))
            .unwrap_or(Self::Other)
    }
}

/// The keys that occur in a run of lines, so that a search for an absent one costs nothing.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Keys(u64);

impl Keys {
    pub fn insert(&mut self, key: Key) {
        self.0 |= 1 << key as u8;
    }

    pub fn contains(self, key: Key) -> bool {
        self.0 & (1 << key as u8) != 0
    }
}
