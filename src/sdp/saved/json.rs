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
        Err(_) if is_record_per_line(trimmed) => Ok(Cow::Borrowed(text)),
        Err(error) if is_object && (error.is_eof() || text.contains("\\n")) => {
            Err(SavedError::BadJson(error.to_string()))
        }
        _ => Ok(Cow::Borrowed(text)),
    }
}

/// Whether the text is a log in JSON Lines, whose records are read as margins.
fn is_record_per_line(text: &str) -> bool {
    let first_line = text.lines().next().unwrap_or_default();
    serde_json::from_str::<Value>(first_line).is_ok()
}

/// The one SDP in a document: a string, or an array of its lines.
fn sdp_string(json: &Value) -> Result<String, SavedError> {
    let is_version = |line: &Value| line.as_str().is_some_and(|line| line.trim() == "v=0");
    let mut pending = vec![json];
    let mut found = Vec::new();
    while let Some(value) = pending.pop() {
        match value {
            Value::String(text) if text.contains("v=0") || text.contains("\nm=") => {
                found.push(text.clone())
            }
            Value::Array(lines) if lines.first().is_some_and(is_version) => {
                let lines: Vec<_> = lines.iter().filter_map(Value::as_str).collect();
                found.push(lines.join("\n"));
            }
            Value::Array(items) => pending.extend(items),
            Value::Object(fields) => pending.extend(fields.values()),
            _ => {}
        }
    }
    if found.len() > 1 {
        return Err(SavedError::SeveralInJson(found.len()));
    }
    found.pop().ok_or(SavedError::JsonWithoutSdp)
}
