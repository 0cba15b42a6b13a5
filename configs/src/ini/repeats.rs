//! Sections that come twice. LinuxCNC reads only the first of a name, so a machine's owner has never
//! seen the second one act, and it must not begin to under Kerf.
//!
//! Two kinds of file were not written for LinuxCNC, and keep all their sections. One changes a
//! whole machine that it includes. The other has, only in the second section, a key that the
//! machine cannot do without.

use std::collections::{BTreeMap, BTreeSet};

use kerf_types::Diagnostic;

use super::{Entry, Ini};

/// The keys without which a machine would not start, or would run without its limits, tools or
/// offsets. A section name that ends in `_` is a prefix.
const ESSENTIAL: [(&str, &str); 9] = [
    ("TRAJ", "COORDINATES LINEAR_UNITS AXES"),
    ("KINS", "JOINTS KINEMATICS"),
    ("HAL", "HALFILE"),
    ("JOINT_", "MIN_LIMIT MAX_LIMIT MAX_VELOCITY MAX_ACCELERATION"),
    ("AXIS_", "MIN_LIMIT MAX_LIMIT MAX_VELOCITY MAX_ACCELERATION"),
    ("EMCIO", "TOOL_TABLE"),
    ("RS274NGC", "PARAMETER_FILE"),
    ("MB2HAL_INIT", "TOTAL_TRANSACTIONS"),
    ("TRANSACTION_", "MB_TX_CODE"),
];

fn is_essential(entry: &Entry) -> bool {
    ESSENTIAL.iter().any(|(section, keys)| {
        let fits = entry.section == *section
            || section.ends_with('_') && entry.section.starts_with(section);
        fits && keys.split(' ').any(|key| key == entry.key)
    })
}

/// A section whose name has been used before.
struct RepeatedSection<'a> {
    /// The index of the section's `[SECTION]` line in `Ini::headers`.
    index: usize,
    /// The `[SECTION]` line of the first section with this name.
    first: &'a Entry,
    header: &'a Entry,
    /// The last entry of the repeated section.
    last: &'a Entry,
    /// An essential key that the first section lacks.
    essential: Option<&'a Entry>,
}

impl RepeatedSection<'_> {
    /// `essential` is the key for which the file keeps all its sections, if it has one.
    fn warning(&self, essential: Option<&Entry>) -> Diagnostic {
        let RepeatedSection { first, header, last, .. } = self;
        let place = match first.file == header.file {
            true => format!("line {}", first.line),
            false => format!("{}:{}", first.file, first.line),
        };
        let effect = match essential {
            Some(key) => format!(
                "LinuxCNC would ignore this one, but Kerf reads all, as only a repeated section has {}",
                key.name()
            ),
            None if last.file == header.file => {
                format!("lines {} to {} are ignored, as in LinuxCNC", header.line, last.line)
            }
            None => {
                format!("all from here to {}:{} is ignored, as in LinuxCNC", last.file, last.line)
            }
        };
        let name = &header.section;
        let warning = header.warning(format!("[{name}] is at {place} already: {effect}"));
        warning.with_hint(format!("move the keys that you want into the first [{name}]"))
    }
}

impl Ini {
    pub(super) fn drop_repeated_sections(&mut self) {
        let repeats = self.repeats();
        let essential = repeats.iter().find_map(|repeat| repeat.essential);
        let warnings = repeats.iter().map(|repeat| repeat.warning(essential)).collect();
        let dropped = repeats.iter().filter(|_| essential.is_none());
        let dropped: BTreeSet<usize> = dropped.map(|repeat| repeat.index).collect();
        let is_read = |entry: &Entry| entry.header.is_none_or(|header| !dropped.contains(&header));
        self.entries.retain(is_read);
        self.malformed_lines.retain(is_read);
        self.warnings = warnings;
    }

    /// Finds the repeated sections. Empty ones are left out, since ignoring them loses nothing.
    fn repeats(&self) -> Vec<RepeatedSection<'_>> {
        let machines = self.machine_of_each_file();
        let mut bodies = vec![Vec::new(); self.headers.len()];
        for entry in &self.entries {
            entry.header.into_iter().for_each(|header| bodies[header].push(entry));
        }
        // The first line and the keys of the first section of each name, in each machine.
        let mut firsts = BTreeMap::<_, (&Entry, BTreeSet<&String>)>::new();
        let mut repeats = Vec::new();
        for (index, (header, body)) in self.headers.iter().zip(&bodies).enumerate() {
            let name = (machines[header.include], &header.section);
            let Some(&(first, ref keys)) = firsts.get(&name) else {
                let keys = body.iter().map(|entry| &entry.key).collect();
                firsts.insert(name, (header, keys));
                continue;
            };
            let is_needed = |entry: &&Entry| is_essential(entry) && !keys.contains(&entry.key);
            let essential = body.iter().copied().find(is_needed);
            repeats.extend(body.last().map(|last| RepeatedSection {
                index,
                first,
                header,
                last,
                essential,
            }));
        }
        repeats
    }

    /// For each file, the number of the nearest whole machine that it is part of. A file is a whole
    /// machine if it has, with all that it includes, both the axes and a HAL file.
    fn machine_of_each_file(&self) -> Vec<usize> {
        let files_with = |section, key| {
            let with_includers = |entry: &Entry| {
                std::iter::successors(Some(entry.include), |file| {
                    Some(self.includers[file.checked_sub(1)?])
                })
            };
            self.all(section, key).flat_map(with_includers).collect::<BTreeSet<_>>()
        };
        let whole = &files_with("TRAJ", "COORDINATES") & &files_with("HAL", "HALFILE");
        let mut machines = vec![0];
        for (file, &includer) in (1..).zip(&self.includers) {
            machines.push(if whole.contains(&file) { file } else { machines[includer] });
        }
        machines
    }
}

#[cfg(test)]
mod tests {
    use std::path::Path;

    use super::*;

    const MILL: &str = "[TRAJ]\nCOORDINATES = XYZ\n[HAL]\nHALFILE = mill.hal\n";

    /// Parses the text with a few made-up include files, and also returns the warnings' summaries.
    fn read(text: &str) -> (Ini, Vec<String>) {
        let files = |path: &Path| {
            Ok(match path.to_str().unwrap() {
                "mill.ini" => MILL,
                "variant.ini" => "[HAL]\nHALUI = halui\n#INCLUDE mill.ini",
                "keys.inc" => "NO_FORCE_HOMING = 1",
                _ => "[TRAJ]\nNO_FORCE_HOMING = 1",
            }
            .to_owned())
        };
        let ini = Ini::parse_with(Path::new("m.ini"), text, &files).unwrap();
        let warnings = ini.warnings().iter().map(|warning| warning.summary()).collect();
        (ini, warnings)
    }

    #[test]
    fn a_second_section_is_ignored_with_a_warning_that_names_its_lines() {
        let (ini, warnings) = read(&format!(
            "{MILL}[TRAJ]\nNO_FORCE_HOMING = 1\nHOME = 0\n[HAL]\nHALFILE = old.hal\n[HAL]"
        ));
        assert!(ini.get("TRAJ", "NO_FORCE_HOMING").is_none());
        assert_eq!(ini.all("HAL", "HALFILE").count(), 1);
        assert_eq!(
            warnings,
            [
                "m.ini:5: [TRAJ] is at line 1 already: lines 5 to 7 are ignored, as in LinuxCNC",
                "m.ini:8: [HAL] is at line 3 already: lines 8 to 9 are ignored, as in LinuxCNC"
            ]
        );
    }

    #[test]
    fn an_included_part_counts_as_text_in_its_place() {
        for (more, is_read, warning) in [
            ("#INCLUDE section.inc", false, "section.inc:1: [TRAJ] is at m.ini:1 already"),
            ("[TRAJ]\n#INCLUDE keys.inc", false, "all from here to keys.inc:1 is ignored"),
            ("[JOBS]\n#INCLUDE keys.inc", true, ""),
        ] {
            let (ini, warnings) = read(&format!("{MILL}{more}"));
            assert_eq!(ini.entries().iter().any(|entry| entry.key == "NO_FORCE_HOMING"), is_read);
            assert!(
                warnings.len() == usize::from(!is_read) && warnings.concat().contains(warning),
                "{warnings:?}"
            );
        }
    }

    #[test]
    fn a_file_changes_a_whole_machine_that_it_includes() {
        let (ini, warnings) =
            read("[HAL]\nHALFILE = first.hal\n#INCLUDE variant.ini\n[TRAJ]\nHOME = 0");
        let files: Vec<&str> = ini.all("HAL", "HALFILE").map(Entry::word).collect();
        assert_eq!((files, warnings), (vec!["first.hal", "mill.hal"], vec![]));
        assert!(ini.get("HAL", "HALUI").is_some() && ini.get("TRAJ", "HOME").is_some());
    }

    #[test]
    fn a_file_that_would_lose_a_limit_keeps_all_its_sections() {
        let (ini, warnings) =
            read("[JOINT_0]\nBACKLASH = 0.1\n[JOINT_0]\nMAX_LIMIT = 5\n[JOINT_0]\nHOME = 1");
        assert_eq!(
            ["MAX_LIMIT", "HOME"].map(|key| ini.number("JOINT_0", key)),
            [Ok(Some(5.0)), Ok(Some(1.0))]
        );
        assert!(
            warnings[1].ends_with("only a repeated section has [JOINT_0]MAX_LIMIT"),
            "{warnings:?}"
        );
    }
}
