//! Digest authentication (RFC 3261 §22.4, RFC 8760).
//!
//! `http-auth` reads the challenges. Its own client would bring second copies of the hash crates,
//! and draws its nonces from the system.

use md5::Md5;
use sha2::{Digest, Sha256, Sha512_256};

/// The count of a nonce's uses. The probe answers each challenge once.
const FIRST_USE: &str = "00000001";

/// The name and the password with which the probe answers challenges.
pub struct Account {
    pub user: String,
    pub password: String,
}

/// A digest challenge that the probe can answer.
pub struct Challenge {
    pub realm: String,
    nonce: String,
    opaque: Option<String>,
    pub algorithm: Algorithm,
    /// The value of `algorithm` as it was written, if it was.
    algorithm_name: Option<String>,
    qop: Option<&'static str>,
    /// The password was right, and only the nonce was too old.
    pub is_stale: bool,
}

#[derive(Clone, Copy)]
pub enum Algorithm {
    Md5,
    Sha256,
    Sha512_256,
}

impl Algorithm {
    /// The hash of these fields, joined by colons.
    pub fn hash(self, fields: &[&str]) -> String {
        let text = fields.join(":");
        match self {
            Self::Md5 => hex::encode(Md5::digest(text)),
            Self::Sha256 => hex::encode(Sha256::digest(text)),
            Self::Sha512_256 => hex::encode(Sha512_256::digest(text)),
        }
    }
}

impl Challenge {
    /// The first challenge of a header that the probe can answer.
    pub fn parse(header: &str) -> Option<Self> {
        let challenges = http_auth::ChallengeParser::new(header).map_while(Result::ok);
        challenges
            .filter(|challenge| challenge.scheme.eq_ignore_ascii_case("digest"))
            .find_map(|challenge| Self::of_parameters(&challenge))
    }

    fn of_parameters(challenge: &http_auth::ChallengeRef<'_>) -> Option<Self> {
        let parameter = |name: &str| {
            let found = challenge
                .params
                .iter()
                .find(|(own, _)| own.eq_ignore_ascii_case(name));
            found.map(|(_, value)| value.to_unescaped())
        };
        let algorithm_name = parameter("algorithm");
        let lower_case = algorithm_name
            .as_deref()
            .unwrap_or("md5")
            .to_ascii_lowercase();
        let algorithm = match lower_case.trim_end_matches("-sess") {
            "md5" => Algorithm::Md5,
            "sha-256" => Algorithm::Sha256,
            "sha-512-256" => Algorithm::Sha512_256,
            _ => return None,
        };
        let qop = match parameter("qop") {
            Some(offered) => {
                let is_offered = |qop: &&str| offered.split(',').any(|own| own.trim() == *qop);
                Some(["auth", "auth-int"].into_iter().find(is_offered)?)
            }
            None => None,
        };
        Some(Self {
            realm: parameter("realm")?,
            nonce: parameter("nonce")?,
            opaque: parameter("opaque"),
            algorithm,
            algorithm_name,
            qop,
            is_stale: parameter("stale").is_some_and(|stale| stale.eq_ignore_ascii_case("true")),
        })
    }

    /// The value of the header that answers it, for a request with this method, URI and body.
    pub fn answer(&self, account: &Account, request: [&str; 3], client_nonce: &str) -> String {
        let [method, uri, body] = request;
        let hash = |fields: &[&str]| self.algorithm.hash(fields);
        let mut secret = hash(&[&account.user, &self.realm, &account.password]);
        let name = self.algorithm_name.as_deref().unwrap_or_default();
        if name.to_ascii_lowercase().ends_with("-sess") {
            secret = hash(&[&secret, &self.nonce, client_nonce]);
        }
        let request = match self.qop {
            Some("auth-int") => hash(&[method, uri, &hash(&[body])]),
            _ => hash(&[method, uri]),
        };
        let response = match self.qop {
            Some(qop) => hash(&[&secret, &self.nonce, FIRST_USE, client_nonce, qop, &request]),
            None => hash(&[&secret, &self.nonce, &request]),
        };
        let mut header = format!(
            "Digest username={}, realm={}, nonce={}, uri={}, response=\"{response}\"",
            quoted(&account.user),
            quoted(&self.realm),
            quoted(&self.nonce),
            quoted(uri),
        );
        if !name.is_empty() {
            header += &format!(", algorithm={name}");
        }
        if let Some(qop) = self.qop {
            header += &format!(", qop={qop}, nc={FIRST_USE}, cnonce=\"{client_nonce}\"");
        }
        if let Some(opaque) = &self.opaque {
            header += &format!(", opaque={}", quoted(opaque));
        }
        header
    }
}

fn quoted(text: &str) -> String {
    let text = text.replace(char::is_control, " ");
    format!("\"{}\"", text.replace('\\', "\\\\").replace('"', "\\\""))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The expected responses were computed with Python's `hashlib`.
    #[test]
    fn responses_match_those_of_another_implementation() {
        let account = Account {
            user: "lab".into(),
            password: "secret".into(),
        };
        for (parameters, response) in [
            ("", "2009a7acbfb6b645908c9ec9e8e6d824"),
            (
                ", qop=\"auth-int, auth\"",
                "02ceee55e45740cb9833d6e9f6c24db0",
            ),
            (
                ", qop=\"auth-int\", algorithm=MD5-sess",
                "f3c7ac94bc0cd5cef0aa5200147c433f",
            ),
            (
                ", qop=\"auth\", algorithm=SHA-256",
                "2d9cad7f193be8b1848407476c7134e326de04d116ca323ba588ae2fcfac7b13",
            ),
        ] {
            let challenge =
                Challenge::parse(&format!("Digest realm=\"r\", nonce=\"n\"{parameters}"));
            let header = challenge
                .unwrap()
                .answer(&account, ["INVITE", "sip:a@b", "v=0"], "c");
            assert!(
                header.contains(&format!("response=\"{response}\"")),
                "{header}"
            );
        }
        assert!(Challenge::parse("Basic realm=\"r\"").is_none());
        assert!(Challenge::parse("Digest realm=\"r\", nonce=\"n\", algorithm=AKAv1-MD5").is_none());
    }
}
