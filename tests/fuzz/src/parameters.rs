//! Parameter files.

use kerf_configs::parameters::Parameters;

/// Whatever parameter file is accepted is saved so that it reads back the same.
pub fn parameters(bytes: &[u8]) -> bool {
    let Ok(text) = str::from_utf8(bytes) else { return false };
    let Ok(parameters) = Parameters::parse(text) else { return false };
    assert_eq!(Parameters::parse(&parameters.to_text()), Ok(parameters));
    true
}
