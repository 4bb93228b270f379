#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| smrd_fuzz::cat(bytes));
