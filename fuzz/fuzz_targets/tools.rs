//! Whatever tool table is accepted is saved so that it reads back as the same tools.
#![no_main]

use kerf_configs::tools::{parse, to_text};
use kerf_types::MachineUnits;

libfuzzer_sys::fuzz_target!(|text: &str| {
    let units = MachineUnits::METRIC;
    if let Ok(table) = parse(text, units) {
        let again = parse(&to_text(&table, units), units).unwrap();
        assert_eq!(again.tools.len(), table.tools.len());
        for (new, old) in again.tools.iter().zip(&table.tools) {
            assert_eq!((new.number, new.pocket), (old.number, old.pocket));
            assert!((new.offset - old.offset).0.iter().all(|change| change.abs() < 1e-6));
        }
    }
});
