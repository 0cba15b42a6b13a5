//! Whatever parameter file is accepted is saved so that it reads back the same.
#![no_main]

use kerf_configs::parameters::Parameters;

libfuzzer_sys::fuzz_target!(|text: &str| {
    if let Ok(parameters) = Parameters::parse(text) {
        assert_eq!(Parameters::parse(&parameters.to_text()), Ok(parameters));
    }
});
