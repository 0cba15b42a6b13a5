//! Tool tables.

use kerf_configs::tools::{parse, to_text};
use kerf_types::MachineUnits;

/// Whatever tool table is accepted is saved so that it reads back as the same tools.
pub fn tools(bytes: &[u8]) -> bool {
    let Ok(text) = str::from_utf8(bytes) else { return false };
    let units = MachineUnits::METRIC;
    let Ok(table) = parse(text, units) else { return false };
    let again = parse(&to_text(&table, units), units).unwrap();
    assert_eq!(again.tools.len(), table.tools.len());
    for (new, old) in again.tools.iter().zip(&table.tools) {
        assert_eq!((new.number, new.pocket), (old.number, old.pocket));
        assert!((new.offset - old.offset).0.iter().all(|change| change.abs() < 1e-6));
    }
    true
}
