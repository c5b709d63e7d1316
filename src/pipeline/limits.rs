//! The caps on a run, and on the files that it reads besides captures.

use crate::base::{Limit, limits};

limits! {
    TEXT_FILE_BYTES = Limit::bytes(16 << 20, "for an SDP or waiver file")
        .beyond("The file is refused, and the exit status is 2.");
    DUMP_BYTES = Limit::bytes(256 << 20, "for a browser's dump, once it is unzipped")
        .beyond("The file is refused, and the exit status is 2.");
    SUPPLIED_SESSIONS = Limit::count(4096, "sessions given with --sdp, --offer and --answer")
        .beyond("Nothing is read, and the exit status is 2.");
    KEY_LOG_BYTES = Limit::bytes(256 << 20, "for a key log").beyond("The file is refused.");
    /// Each holds 64 KiB, or one temporary file.
    WAITING_INPUTS = Limit::count(128, "finished inputs that wait for an earlier one")
        .beyond("No further input is begun until that one ends. Nothing is lost.");
    SYMLINKS = Limit::count(40, "symbolic links in a row to a report")
        .beyond("The path is refused, and the exit status is 2.");
    STEM_CHARACTERS = Limit::count(48, "characters of an input's name in an evidence file's name")
        .beyond("The name is cut short, and stays distinct.");
    DAMAGED_LINES = Limit::count(3, "errors named for a file of saved results")
        .beyond("The last says that there are more. The sound lines are still read.");
}
