//! The tool table file, in LinuxCNC's tagged format and the two older column formats.

use std::fmt::Write;
use std::path::Path;

use kerf_types::{Axis, Diagnostic, MachineUnits, Tool, ToolTable};

use crate::{atomic, text};

/// The most tools in a table.
const MAX_TOOLS: usize = 10_000;
/// The bound on any number in the table. No tool is this large, in any unit.
const MAX_VALUE: f64 = 1e9;
const MILL_COLUMNS: &str = "TPZD";
const LATHE_COLUMNS: &str = "TPZXDIJQ";

/// Reads a tool table whose values are in `units`, and converts them to mm and degrees.
pub fn load(path: &Path, units: MachineUnits) -> Result<ToolTable, Diagnostic> {
    parse(&text::read(path)?, units).map_err(|error| error.in_file(path.display()))
}

/// Saves the file in the tagged format, atomically and with a backup.
pub fn save(path: &Path, table: &ToolTable, units: MachineUnits) -> Result<(), Diagnostic> {
    atomic::save(path, &to_text(table, units))
}

/// Reads the text of a file in any of the formats.
pub fn parse(text: &str, units: MachineUnits) -> Result<ToolTable, Diagnostic> {
    let mut table = ToolTable::default();
    let tagged = text.lines().any(is_tagged);
    let header = header_length(text, tagged);
    let mut first_text = None;
    for (line, text) in (1..).zip(text.lines()) {
        let row = Row { line, text, units };
        let body = text.trim();
        if body.is_empty() {
            continue;
        }
        let is_remark = body.starts_with([';', '#', '(']);
        if line as usize <= header || is_remark {
            if !is_remark {
                first_text.get_or_insert(row);
            }
            table.remarks.push(body.strip_prefix(';').unwrap_or(body).to_owned());
            continue;
        }
        let tool = if tagged { row.tagged()? } else { row.columns()? };
        // Of two tagged rows for one tool, the first counts and both are kept.
        match (!tagged).then(|| table.get_mut(tool.number)).flatten() {
            Some(earlier) => *earlier = tool,
            None => table.tools.push(tool),
        }
        if table.tools.len() > MAX_TOOLS {
            return Err(row.error(body, format!("the table has more than {MAX_TOOLS} tools")));
        }
    }
    // A header of the column formats, with no rows under it, is an empty table.
    let is_header = |row: &Row| text.to_ascii_uppercase().contains("POC") && row.line == 1;
    match first_text.filter(|row| table.tools.is_empty() && !is_header(row)) {
        Some(row) => Err(row
            .error(row.text, "the file has text, but no tools".into())
            .with_hint("write rows as in `T1 P1 Z0 D6`, and comments after `;`")),
        None => Ok(table),
    }
}

/// The table in the tagged format.
pub fn to_text(table: &ToolTable, units: MachineUnits) -> String {
    let one_line = |text: &str| text.replace(char::is_control, " ");
    let mut text: String = table.remarks.iter().map(|r| format!(";{}\n", one_line(r))).collect();
    for tool in &table.tools {
        let _ = write!(text, "T{} P{}", tool.number, tool.pocket);
        let offsets = Axis::ALL.map(|axis| (axis.letter(), tool.offset[axis] / units.scale(axis)));
        let shape = [
            ('D', tool.diameter / units.length.mm()),
            ('I', tool.front_angle),
            ('J', tool.back_angle),
            ('Q', f64::from(tool.orientation)),
        ];
        for (letter, value) in offsets.into_iter().chain(shape).filter(|(_, value)| *value != 0.0) {
            let digits = format!("{value:.9}");
            let _ = write!(text, " {letter}{}", digits.trim_end_matches('0').trim_end_matches('.'));
        }
        let _ = writeln!(text, " ;{}", one_line(&tool.comment));
    }
    text
}

/// Whether the line starts with a word such as `T1`.
fn is_tagged(line: &str) -> bool {
    let mut start = line.trim_start().chars();
    start.next().is_some_and(|letter| "TP".contains(letter.to_ascii_uppercase()))
        && start.find(|c| !c.is_whitespace()).is_some_and(|c| c.is_ascii_digit())
}

/// How many lines of free text come before the first row.
fn header_length(text: &str, tagged: bool) -> usize {
    let is_row = |line: &str| {
        let words = || line.split(';').next().unwrap_or_default().split([' ', '\t', ',']);
        let has_tag = |word: &str| is_tagged(word) && word.len() < 12;
        let numbers = words().filter(|word| word.parse::<f64>().is_ok()).count();
        let starts_with_digit = line.trim_start().starts_with(|c: char| c.is_ascii_digit());
        is_tagged(line)
            || (tagged && words().filter(|word| has_tag(word)).count() > 1)
            || (starts_with_digit && (numbers > 1 || line.split(';').count() > 3))
    };
    text.lines().take_while(|line| !is_row(line)).count()
}

struct Row<'a> {
    line: u32,
    text: &'a str,
    units: MachineUnits,
}

impl Row<'_> {
    /// Reads a row such as `T1 P1 Z12.5 D6 ;comment`.
    fn tagged(&self) -> Result<Tool, Diagnostic> {
        let (mut rest, comment) = self.text.split_once(';').unwrap_or((self.text, ""));
        let mut tool = Tool { comment: comment.trim_end().to_owned(), ..Tool::default() };
        let mut seen = String::new();
        while let Some(letter) = rest.trim_start().chars().next() {
            let field = rest.trim_start();
            let value = field[letter.len_utf8()..].trim_start();
            let letter = letter.to_ascii_uppercase();
            // An E belongs to the number: no field has that letter.
            let ends = |c: char| c.is_whitespace() || (c.is_alphabetic() && !"eE".contains(c));
            let (value, after) = value.split_at(value.find(ends).unwrap_or(value.len()));
            if seen.contains(letter) {
                return Err(self.error(field, format!("the field {letter} is given twice")));
            }
            seen.push(letter);
            self.set(&mut tool, letter, field, value)?;
            rest = after;
        }
        if !seen.contains('T') {
            return Err(self.error(self.text, "the row has no T field".into()));
        }
        if !seen.contains('P') {
            tool.pocket = tool.number;
        }
        Ok(tool)
    }

    /// Reads a row of the form `POCKET FMS LENGTH DIAMETER comment`, or a lathe's eight columns.
    fn columns(&self) -> Result<Tool, Diagnostic> {
        let words: Vec<&str> = self.text.split_whitespace().collect();
        let is_number = |word: &&&str| word.replace(',', ".").parse::<f64>().is_ok();
        let lathe = words.iter().take_while(is_number).count() >= LATHE_COLUMNS.len();
        let letters = if lathe { LATHE_COLUMNS } else { MILL_COLUMNS };
        if words.len() < letters.len() {
            let error = self.error(self.text, "the row has too few columns".into());
            return Err(error.with_hint("write `POCKET FMS LENGTH DIAMETER`, or `T1 P1 Z0 D6`"));
        }
        let mut tool = Tool::default();
        for (letter, word) in letters.chars().zip(&words) {
            self.set(&mut tool, letter, word, word)?;
        }
        let comment = words.get(letters.len()).map_or("", |word| &self.text[self.offset(word)..]);
        tool.comment = comment.trim_start_matches(';').trim_end().to_owned();
        // Programs call these tools by pocket; the second column is only a label.
        let label = std::mem::replace(&mut tool.pocket, tool.number);
        if label != tool.number {
            tool.comment = format!("{} (FMS {label})", tool.comment).trim_start().to_owned();
        }
        Ok(tool)
    }

    fn set(
        &self,
        tool: &mut Tool,
        letter: char,
        field: &str,
        value: &str,
    ) -> Result<(), Diagnostic> {
        let invalid = |expected: &str| {
            let error = match value {
                "" => self.error(field, format!("the field {letter} has no value")),
                _ => self.error(field, format!("the field {letter} is `{value}`, not {expected}")),
            };
            match value.contains(',') {
                true => error.with_hint("write a decimal point, and blanks between fields"),
                false => error.with_hint(format!("write {expected} straight after {letter}")),
            }
        };
        let parsed = value.parse().ok().filter(|number: &f64| number.abs() < MAX_VALUE);
        let number = || parsed.ok_or_else(|| invalid("a number"));
        let whole = |last: f64, expected: &str| {
            let fits = |number: &f64| number.fract() == 0.0 && (0.0..=last).contains(number);
            parsed.filter(fits).map(|number| number as u32).ok_or_else(|| invalid(expected))
        };
        match (letter, Axis::from_letter(letter)) {
            (_, Some(axis)) => tool.offset[axis] = number()? * self.units.scale(axis),
            ('T', _) => tool.number = whole(MAX_VALUE, "a whole number")?,
            ('P', _) => tool.pocket = whole(MAX_VALUE, "a whole number")?,
            ('D', _) => tool.diameter = number()? * self.units.length.mm(),
            ('I', _) => tool.front_angle = number()?,
            ('J', _) => tool.back_angle = number()?,
            ('Q', _) => tool.orientation = whole(9.0, "a digit")? as u8,
            _ => {
                let error = self.error(field, format!("`{letter}` starts no field of a tool"));
                return Err(error.with_hint("a comment starts with `;`"));
            }
        }
        Ok(())
    }

    /// The byte offset of `part`, which must be a slice of the row's text.
    fn offset(&self, part: &str) -> usize {
        part.as_ptr() as usize - self.text.as_ptr() as usize
    }

    fn error(&self, part: &str, message: String) -> Diagnostic {
        let column = self.text[..self.offset(part)].chars().count() + 1;
        Diagnostic::error(message).at_line(self.line, self.text).at_column(column as u32)
    }
}

#[cfg(test)]
pub(crate) mod tests {
    use kerf_types::{LengthUnit, Pose};
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    const MM: MachineUnits = MachineUnits::METRIC;
    const INCH: MachineUnits = MachineUnits { length: LengthUnit::Inch, degrees: 1.0 };

    pub fn seeded(cases: u32) -> ProptestConfig {
        let rng_seed = RngSeed::Fixed(274);
        ProptestConfig { cases, rng_seed, failure_persistence: None, ..ProptestConfig::default() }
    }

    fn rewritten(text: &str) -> String {
        to_text(&parse(text, MM).unwrap(), MM)
    }

    #[test]
    fn tagged_rows_are_read_in_machine_units_and_keep_their_comments() {
        let text = ";lathe tools\nT31 P6 X1 Z-0.5 A2 D0.25 I10 J20 Q3 ;roughing; Ø\n";
        let table = parse(text, INCH).unwrap();
        let tool = table.get(31).unwrap();
        assert_eq!((tool.pocket, tool.diameter, tool.orientation), (6, 6.35, 3));
        assert_eq!(tool.offset, Pose([25.4, 0.0, -12.7, 2.0, 0.0, 0.0, 0.0, 0.0, 0.0]));
        assert_eq!(to_text(&table, INCH), text);
    }

    #[test]
    fn tagged_rows_may_be_typed_loosely() {
        for text in ["t1p2z3", "  P2\tT1 Z +3.000 ", "T 1 P 2 Z3e0\n\n"] {
            assert_eq!(rewritten(text), "T1 P2 Z3 ;\n");
        }
        assert_eq!(rewritten("My tools\n# old\nT5"), ";My tools\n;# old\nT5 P5 ;\n");
    }

    #[test]
    fn the_first_of_two_tagged_rows_counts() {
        let table = parse("T1 P1\nT1 P2", MM).unwrap();
        assert_eq!((table.get(1).unwrap().pocket, table.tools.len()), (1, 2));
    }

    #[test]
    fn column_rows_go_by_pocket_and_the_last_wins() {
        assert_eq!(
            rewritten(
                "POC FMS LEN DIAM COMMENT\n\n1 1 9 9\n2 77 1.5 -0.25 1/2\" spot  drill\n1 1 2 3"
            ),
            ";POC FMS LEN DIAM COMMENT\nT1 P1 Z2 D3 ;\nT2 P2 Z1.5 D-0.25 ;1/2\" spot  drill (FMS 77)\n"
        );
        assert_eq!(rewritten("3 3 1 2 0.8 95 155 2 turn"), "T3 P3 X2 Z1 D0.8 I95 J155 Q2 ;turn\n");
    }

    #[test]
    fn a_bad_row_is_named_with_its_field() {
        for (row, column, cause) in [
            ("T5 P Z12 D6", 4, "the field P has no value"),
            ("T5 P5 Z1,5", 7, "the field Z is `1,5`"),
            ("T5 P5 Z1 Z2", 10, "given twice"),
            ("T5 P5 D6 mill", 10, "`M` starts no field"),
            ("T5 P5 Q10", 7, "not a digit"),
            ("T5 P5 Z1e999", 7, "not a number"),
            ("P5 Z1", 1, "no T field"),
        ] {
            let error = parse(&format!("T1 P1\n{row}"), MM).unwrap_err();
            assert_eq!((error.line, error.column), (2, column), "{error}");
            assert!(error.message.contains(cause), "{error}");
        }
        for first in
            ["T P1 Z12", "1 1 12", "1;1;12;6", "1,1,12,6", "1 1 12,5 6", "not a tool table"]
        {
            assert_eq!(parse(first, MM).unwrap_err().line, 1, "{first}");
        }
    }

    proptest! {
        #![proptest_config(seeded(2000))]

        #[test]
        fn whatever_is_read_is_saved_so_that_it_reads_the_same(
            text in "(([TP][0-9]{1,2}|[XZDQé][-0-9.]{0,3}|[0-9]|;) ?\n?){0,12}",
        ) {
            if let Ok(table) = parse(&text, INCH) {
                prop_assert_eq!(parse(&to_text(&table, INCH), INCH), Ok(table));
            }
        }
    }
}
