//! SDP as a string in a JSON document.

use std::borrow::Cow;

use serde_json::Value;

use super::SavedError;

/// The one SDP string of a JSON document. Any other text comes back as it is.
pub fn unwrap(text: &str) -> Result<Cow<'_, str>, SavedError> {
    let trimmed = text.trim();
    let is_object = trimmed
        .strip_prefix('{')
        .is_some_and(|rest| rest.trim_start().starts_with('"'));
    match serde_json::from_str(trimmed) {
        Ok(json @ (Value::Object(_) | Value::Array(_) | Value::String(_))) => {
            // The string may itself be JSON, as when a message is wrapped in a log record.
            let inner = sdp_string(&json)?.replace("\r\n", "\n").replace('\r', "\n");
            Ok(Cow::Owned(unwrap(&inner)?.into_owned()))
        }
        Err(error) if is_object && (error.is_eof() || text.contains("\\n")) => {
            Err(SavedError::BadJson(error.to_string()))
        }
        _ => Ok(Cow::Borrowed(text)),
    }
}

fn sdp_string(json: &Value) -> Result<&str, SavedError> {
    let mut pending = vec![json];
    let mut found = Vec::new();
    while let Some(value) = pending.pop() {
        match value {
            Value::String(text) if text.contains("v=0") || text.contains("\nm=") => {
                found.push(text)
            }
            Value::Array(items) => pending.extend(items),
            Value::Object(fields) => pending.extend(fields.values()),
            _ => {}
        }
    }
    match found[..] {
        [] => Err(SavedError::JsonWithoutSdp),
        [text] => Ok(text),
        _ => Err(SavedError::SeveralInJson(found.len())),
    }
}
