#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| thermopipe_fuzz::recording(b"PK\x03\x04", bytes));
