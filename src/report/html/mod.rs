//! One self-contained page.

mod matrix;

use std::io::{self, Write};

use super::record::CallRecord;
use super::tally::Tally;
pub use matrix::Matrix;

#[derive(Default)]
pub struct Page {
    pub matrix: Matrix,
}

pub fn set_aside(_call: &CallRecord, _out: &mut Vec<u8>) {}

impl Page {
    pub fn hold(&mut self, _calls: &[u8]) -> io::Result<()> {
        Ok(())
    }

    pub fn write(&mut self, _: &Tally, _: &[String], _: &mut dyn Write) -> io::Result<()> {
        Err(io::Error::other("the HTML report is not available yet"))
    }
}
