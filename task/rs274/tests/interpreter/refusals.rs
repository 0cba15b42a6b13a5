//! Bad programs are refused with the place and the cause.

use kerf_rs274::{Config, Program};

use crate::harness::{config, does, finish, interpreter, program, run, run_on};

/// The last line is refused, at the column where `mark` starts, and `cause` is named.
#[track_caller]
fn refused(lines: &str, mark: &str, cause: &str) {
    let error =
        finish(&mut interpreter(config()), program(&format!("{lines} / M2"))).error.expect(lines);
    let last = lines.rsplit(" / ").next().unwrap();
    let column = last[..last.rfind(mark).unwrap()].chars().count() as u32 + 1;
    let place = (&*error.file, error.line as usize, error.column, &*error.text);
    assert_eq!(place, ("part.ngc", lines.split(" / ").count(), column, last), "{error}");
    assert!(error.to_string().contains(cause) && !error.hint.is_empty(), "{error}");
}

#[test]
fn numbers_and_comments_from_elsewhere() {
    refused("G0 (Ø 6) X1,5", ",", "decimal comma");
    refused("G0 X[1,5 + 2]", ",", "decimal comma");
    refused("G0 X1e-05", "e", "exponent");
    refused("M3 G18 / G76 P1 Z-5 I1 J0.1 K1E-1", "E", "exponent");
    refused("G0 X1 [to the corner]", "[", "square brackets");
    refused("(a) G0 X1 (to the (corner)", "(to", "not closed");
    refused("G0 X1.2.3", ".", "two decimal points");
    refused("G0 X−1", "−", "outside a comment");
    refused("G0 X1 / G80 / Y2", "Y", "no motion code");
}

#[test]
fn other_controls_codes() {
    refused("T0101", "T", "T1 M6 G43");
    refused("G54.1 P3", "G", "nine work systems");
    refused("N10 GOTO 50", "GOTO", "no GOTO");
    refused("IF [#1 GT 0] GOTO 50", "IF", "Fanuc");
    refused("$H", "$", "grbl");
    refused("G53.5Z-1", "G", "Mazak");
    refused("G18 G71 Q1", "G71", "G71 is not supported");
    refused("(py,print(1))", "(py", "Python");
    refused("M205", "M", "unknown code M205");
    refused("M101", "M", "no program");
}

#[test]
fn words_that_do_not_belong_together() {
    refused("G0 G1 X1", "G1", "same group");
    refused("M3 M5", "M5", "same group");
    refused("M3 M6 M8 M48 M0", "M0", "four M codes");
    refused("G0 X1 X2", "X2", "two X words");
    refused("G0 X1 Q2", "Q", "uses the word Q");
    refused("G92 X1 G0", "G0", "both use axis words");
    refused("G43.1 Z1 G0", "G0", "both use axis words");
    refused("G0 X1 N5", "N", "not first");
    refused("G0 @1 X1", "G0", "polar");
    refused("G91 G53 G0 X1", "G0", "incremental");
    refused("G1 F1 / G53 G2 X1 I1", "G53", "G0 or G1");
    refused("M3 $1", "$", "no such spindle");
}

#[test]
fn values_out_of_range() {
    refused("F-1", "F", "negative");
    refused("G4 P-1", "P", "negative");
    refused("T1.5", "T", "whole");
    refused("T9", "T", "not in the tool table");
    refused("G43 H9", "H", "not in the tool table");
    refused("G10 L2 P10", "P", "no such work system");
    refused("#0=1", "#", "1 to 5601");
    refused("#5400=1", "#", "read-only");
    refused("#<_x>=1", "#", "read-only");
    refused("G0 X[10 ** 400]", "**", "too large");
    refused("G0 XSQRT[-1]", "SQRT", "negative");
    refused("G0 XTAN[90]", "X", "larger than");
    refused("#5241=[10**300] / G55", "G", "too large");
}

#[test]
fn moves_that_cannot_be_made() {
    refused("G1 X1", "G", "feed rate is zero");
    refused("F9 / G94 / G1 X1", "G", "feed rate is zero");
    refused("G93 G1 X1 F1 / X2", "X", "no F word");
    refused("F1 G2 X9 I1", "G", "radius is 1.0000 at its start but 8.0000");
    refused("F1 G2 X9 R1", "R", "cannot span");
    refused("F1 G2 X0 R1", "G", "ends where it starts");
    refused("F1 G2 X2 I1 K1", "K", "no meaning");
    refused("F1 G81 Z1 R0", "G", "below the bottom");
    refused("F1 G81 Z-1", "G", "needs the word R");
    refused("F1 G81 Z-1 R0 A1", "A", "cannot move A");
    refused("F1 G84 Z-1 R0", "G", "clockwise");
    refused("G33 Z1 K1", "G", "spindle turning");
    refused("F1 G38.2 X0", "G", "no length");
    refused("F1 G5.2 X1 Y1 / G0 X1", "G", "still open");
    refused("F1 G41 D1 G1 X0.5", "G1", "entry move");
    refused("F1 G41 D1 G1 X9 / G40 G2 I1", "G2", "not straight");
    for code in
        ["G18", "G20", "G28", "G42", "G49", "G55", "G64", "G92 X0", "M6", "M64 P0", "M66 E0"]
    {
        refused(&format!("G41 D1 / {code}"), code, "compensation on");
    }
    let error = run_on(&mut interpreter(Config::default()), "G0 U1").error.unwrap();
    assert_eq!(&*error.message, "the machine has no U axis");
}

#[test]
fn broken_structure() {
    refused("G0 X1 / o1 if [0]", "o", "`o1 endif` is missing");
    refused("o1 while [0]", "o", "`o1 endwhile` is missing");
    refused("o<a> sub", "o", "`o<a> endsub` is missing");
    refused("o1 sub / o2 sub", "o", "inside another");
    refused("o1 sub / o1 endsub / o1 sub", "o", "defined on line 1");
    refused("o1 if [1] / o1 endif / o1 while [1]", "o", "used already");
    refused("o1 endwhile", "o", "no `while`");
    refused("o1 return", "o", "outside a subroutine");
    refused("o<lost> call", "o<", "no subroutine o<lost>");
    refused("o1 sub / o1 endsub / M98 P1", "M", "with `o100 call`");
    refused("o1 if [1] G0 X1", "G", "more follows");
    refused("G0 X1 / % / G0 X2", "G", "after a `%`");
}

#[test]
fn limits_are_stated() {
    let says = |lines: &str, limit: &str| assert!(does(lines).contains(limit), "{}", does(lines));
    says(&format!("G0 X{}", "[".repeat(5000)), "nested more than 100");
    says(&format!("G0 X{}1", "#".repeat(5000)), "nested more than 100");
    says(&format!("G0 X{}1", "-".repeat(5000)), "nested more than 100");
    says(&format!("({})", "a".repeat(70_000)), "longer than 60000");
    says("o1 sub / o1 call / o1 endsub / o1 call", "nested more than 100");
    says("F1 G83 Z-9 R0 Q0.0000001", "more than 100000");
    says("F1 G81 Z-9 R0 L999999999", "more than 100000");
    says("M3 G18 G76 P1 Z-9 I1 J0.001 K1 R9", "more than 100000");
    says("F1 G2 I1 P999999", "from 1 to 100000");
    says(&format!("o1 call {}", "[1]".repeat(31)), "more than 30");
    assert_eq!(run(&format!("G0 X{}1{}", "[".repeat(90), "]".repeat(90))).error, None);
}

#[test]
fn a_binary_file_is_refused_on_opening() {
    let error = Program::from_bytes("logo.png", b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR".as_slice().into());
    assert!(error.err().unwrap().message.contains("binary"));
}
