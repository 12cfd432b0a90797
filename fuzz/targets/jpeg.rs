#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| thermopipe_fuzz::recording(b"\xff\xd8\xff", bytes));
