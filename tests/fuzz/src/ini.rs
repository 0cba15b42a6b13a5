//! INI files.

use kerf_configs::ini::Ini;
use kerf_rs274::{Config, Interpreter};

/// No INI file panics its reader, or the interpreter's reading of its keys.
pub fn ini(bytes: &[u8]) -> bool {
    let Ok(text) = str::from_utf8(bytes) else { return false };
    let Ok(ini) = Ini::parse("fuzz.ini".as_ref(), text) else {
        return false;
    };
    for entry in ini.entries() {
        assert!(entry.number().is_ok_and(f64::is_finite) == entry.number().is_ok());
        let _ = (entry.numbers(), entry.integer(), entry.flag());
    }
    if let Ok(config) = Config::from_ini(&ini) {
        let interpreter = Interpreter::new(config, Default::default(), &Default::default());
        assert!(interpreter.modal().work_position(&interpreter.position()).is_finite());
    }
    true
}
