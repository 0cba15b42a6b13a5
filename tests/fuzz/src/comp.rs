//! Components in halcompile's language.

use std::path::Path;

use kerf_comp::Source;
use kerf_hal::{Arguments, Hal};

/// Whatever declarations are accepted give C code, and pins or an error.
pub fn comp(bytes: &[u8]) -> bool {
    let Ok(text) = str::from_utf8(bytes) else { return false };
    let Ok(source) = Source::parse(Path::new("setter.comp"), text) else { return false };
    assert!(source.c_source().contains("struct __comp_state"));
    Hal::default()
        .add("setter", |builder| source.declare(builder, &mut Arguments::default()))
        .is_ok()
}
