#![no_main]

// The header keeps every input in the C front end.
libfuzzer_sys::fuzz_target!(|bytes: &[u8]| smrd_fuzz::program(&[b"C ", bytes].concat()));
