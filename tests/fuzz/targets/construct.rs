#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| kebab_stream::fuzz::construct(bytes));
