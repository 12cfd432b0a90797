#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| thermopipe_fuzz::shot(bytes));
