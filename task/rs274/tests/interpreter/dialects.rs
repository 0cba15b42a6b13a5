//! Where NIST, EMC2 and LinuxCNC disagree.

use kerf_types::Dialect::{Emc2, LinuxCnc, Nist};

use crate::harness::{finish, in_dialect, program, run_on};

/// How the lines end in nist, emc2 and linuxcnc.
#[track_caller]
fn differ(lines: &str, endings: [&str; 3]) {
    for (dialect, ending) in [Nist, Emc2, LinuxCnc].into_iter().zip(endings) {
        let outcome = run_on(&mut in_dialect(dialect), lines);
        let told = if outcome.error.is_some() { "error".into() } else { outcome.text() };
        assert!(told.ends_with(ending), "{dialect:?}: {}", outcome.text());
    }
}

#[test]
fn expressions() {
    differ("G0 X[1 OR 0 + 1]", ["X2", "X1", "X1"]);
    differ("G0 X[1 EQ 1.00001]", ["error", "X1", "X1"]);
    differ("#1=1 / G0 X-#1", ["error", "X-1", "X-1"]);
    differ("#5601=1 G0 X1", ["error", "error", "X1"]);
    differ("#<a>=1 G0 X1", ["error", "X1", "X1"]);
}

#[test]
fn lines() {
    differ("N123456 G0 X1", ["error", "X1", "X1"]);
    differ(&format!("G0 X1 ({})", "a".repeat(260)), ["error", "X1", "X1"]);
    differ("G0 X1 (a (b))", ["error", "X1", "X1"]);
    differ("G80 G0 X1", ["error", "X1", "X1"]);
    differ("G4 P0 G92.1 G0 X1", ["error", "X1", "X1"]);
    differ("G64 P1 G0 X1", ["error", "X1", "X1"]);
    differ("M3 G33 X1 K1", ["error", "pitch 1", "pitch 1"]);
    assert!(finish(&mut in_dialect(Nist), program("G0 X1")).error.is_some());
}

#[test]
fn arcs_and_bare_codes() {
    differ("F1 G2 X2.004 I1", ["error", "F1", "F1"]);
    differ("F1 G2 X2.02 I1", ["error", "error", "F1"]);
    differ("F1 G2 X200.09 I100", ["error", "error", "F1"]);
    differ("F1 G2 X2 I1 K0", ["error", "F1", "F1"]);
    differ("F1 G2 X2 I1 P2", ["error", "-540 F1", "-540 F1"]);
    differ("F1 G2 I1", ["error", "error", "-360 F1"]);
    differ("G0 / X1", ["error", "error", "X1"]);
}

#[test]
fn compensation() {
    differ("F1 G41 D1 G1 X10 / Y10", ["error", "error", "feed Y10"]);
    differ("F1 G18 G41 D1 G1 Z10", ["error", "error", "X1 Z10 F1"]);
    differ("F1 G41 D2 G1 X5", ["X3.2 Y2.4 F1", "X3.2 Y2.4 F1", "X5 Y3 F1"]);
    differ("F1 G41 D1 G1 X10 / T2 M6 / X20", ["feed X20", "feed X20", "error"]);
}

#[test]
fn offsets() {
    differ("G10 L2 P1 X2 / G20 G0 X0", ["X50.8", "X2", "X2"]);
    differ("G20 G43 H1 G0 Z0", ["Z254", "Z254", "Z10"]);
    differ("G0 X1 Y1 / G28 X2", ["rapid X0 Y0", "rapid X0 Y0", "rapid X0"]);
    for (dialect, end) in [(Nist, "rapid X1"), (Emc2, "rapid X1"), (LinuxCnc, "rapid X-4")] {
        let mut machine = in_dialect(dialect);
        run_on(&mut machine, "G92 X5 / M2");
        assert_eq!(run_on(&mut machine, "G0 X1").text(), end);
    }
}

#[test]
fn tools() {
    differ("T50", ["select 50", "select 50", "error"]);
    differ("T69", ["error"; 3]);
    differ("T1 M6 G43 G0 Z0", ["error", "error", "Z10"]);
    differ("T1 M6 G43 H0 G0 Z1", ["Z1", "Z1", "Z11"]);
    differ("G43 H-1 I2 K3 / G0 X0 Z0", ["error", "X2 Z3", "X2 Z3"]);
}

#[test]
fn cycles_and_probing() {
    let (clear, retract) = (
        "rapid Z9, rapid Z-0.746, feed Z-2, rapid Z9",
        "rapid Z1, rapid Z-0.746, feed Z-2, rapid Z9",
    );
    differ("G0 Z9 / F1 G98 G83 Z-2 R1 Q2", [clear, clear, retract]);
    differ("G0 Z9 / F1 G91 G81 Z-1 R-1 / X1", ["Z7", "Z7", "Z8"]);
    differ("F1 G81 Z-1 R0 A0", ["Z0", "Z0", "error"]);
    differ("F1 G38.2 X0.001", ["error", "F1", "F1"]);
    differ("G93 F1 G38.2 X1", ["error", "60 s", "60 s"]);
}

#[test]
fn subroutines() {
    differ("o1 sub / G0 X1 Y#2 / o1 endsub / #2=7 / o1 call [1]", ["error", "X1 Y7", "X1"]);
    differ("o1 call / o1 sub / G0 X1 / o1 endsub", ["error", "error", "X1"]);
}
