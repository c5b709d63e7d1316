#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| mediaproof::fuzzing::sap(bytes));
