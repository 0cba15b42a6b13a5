//! The program store: what an upload may replace, and the earlier versions.

use kerf_nml::messages::{Document, ProgramVersion, Reply, TaskCommand as C, WOULD_REPLACE};
use sha2::{Digest, Sha256};

use super::stand_in::Mill;

fn digest(text: &str) -> String {
    format!("{:x}", Sha256::digest(text))
}

/// Uploads the text, and returns the command that loads it as `part.ngc`.
fn upload(mill: &mut Mill, text: &str) -> C {
    mill.ok(C::Upload { offset: 0, bytes: text.into() });
    C::Load { name: "part.ngc".into(), sha256: digest(text) }
}

fn store(mill: &mut Mill, text: &str, replaces: Option<&str>) -> Result<Reply, String> {
    upload(mill, text);
    let command =
        C::Store { name: "part.ngc".into(), sha256: digest(text), replaces: replaces.map(digest) };
    mill.call(command).into_result().map_err(|error| error.message.into())
}

fn read(mill: &mut Mill, document: Document) -> String {
    let Reply::Part(part) = mill.ok(C::Read { document, offset: 0, edition: None }) else {
        panic!()
    };
    String::from_utf8(part.bytes).unwrap()
}

fn versions(mill: &mut Mill) -> Vec<u64> {
    let all: Vec<ProgramVersion> = serde_json::from_str(&read(mill, Document::Versions)).unwrap();
    all.iter().map(|version| version.number).collect()
}

const OLD: &str = "G0 X1\nM2\n";
const NEW: &str = "G0 X2\nM2\n";

#[test]
fn a_refused_upload_changes_nothing() {
    let mut mill = Mill::new();
    store(&mut mill, OLD, None).unwrap();
    let before = mill.status().program.clone();
    let zeros = upload(&mut mill, "G0 X2\n\0\0\0\0\0\0\0\0\nM2\n");
    mill.error(zeros);
    upload(&mut mill, NEW);
    assert!(
        mill.error(C::Load { name: "part.ngc".into(), sha256: digest(OLD) }).contains("damaged")
    );
    for seen in [None, Some("G0 X3\nM2\n")] {
        assert_eq!(store(&mut mill, NEW, seen), Err(WOULD_REPLACE.into()));
    }
    mill.error(C::Restore { name: "part.ngc".into(), version: 1 });
    assert_eq!((&mill.status().program.clone(), &*read(&mut mill, Document::Text)), (&before, OLD));
    assert_eq!(versions(&mut mill), [0; 0]);
    store(&mut mill, OLD, None).unwrap();
    store(&mut mill, NEW, Some(OLD)).unwrap();
    assert_eq!((&*read(&mut mill, Document::Text), versions(&mut mill)), (NEW, vec![1]));
}

#[test]
fn a_replaced_or_deleted_program_can_be_brought_back() {
    let mut mill = Mill::new();
    let text = |number: u64| format!("G0 X{number}\nM2\n");
    for number in 1..=12 {
        let load = upload(&mut mill, &text(number));
        mill.ok(load);
    }
    mill.ok(C::Delete { name: "part.ngc".into() });
    assert_eq!(versions(&mut mill), [12, 11, 10, 9, 8, 7, 6, 5, 4, 3]);
    for version in [12, 3] {
        mill.ok(C::Restore { name: "part.ngc".into(), version });
        assert_eq!(read(&mut mill, Document::Text), text(version));
    }
    mill.ok(C::Restore { name: "part.ngc".into(), version: 13 });
    assert_eq!(read(&mut mill, Document::Text), text(12));
}
