//! The job history.

use kerf_nml::Role;
use kerf_nml::messages::{Document, JobRecord, Outcome, Route, TaskCommand as C};

use crate::parts::part_mill;
use crate::shop::{Shop, assert_has, assert_near, mill};

const PART: &str = "T1 M6\nG1 X10 F600\nT4 M6\nG0 X0\nG1 X20\nM2";

fn jobs(shop: &mut Shop) -> Vec<JobRecord> {
    shop.read_json(Document::Jobs { before: None, limit: 100 })
}

fn database(shop: &Shop) -> std::path::PathBuf {
    shop.files.folder.path().join("state/jobs.sqlite")
}

#[test]
fn each_job_is_recorded_with_its_outcome_tools_and_alarms() {
    let mut shop = mill();
    let mut break_off = |how: fn(&mut Shop)| {
        shop.mdi("G0 X0");
        shop.start(PART);
        shop.until(|shop| shop.motor(0) > 12.0);
        how(&mut shop);
        shop.pass(3.0);
    };
    break_off(|_| {});
    break_off(|shop| drop(shop.ok(C::Abort)));
    break_off(|shop| shop.restart(Role::Task));
    break_off(|shop| shop.pin("joint.1.amp-fault-in").set(1.0));
    shop.restart(Role::Task);

    let jobs = jobs(&mut shop);
    let outcomes: Vec<_> =
        jobs.iter().map(|job| (job.job, job.outcome, job.alarms.len())).collect();
    use Outcome::{Aborted, CutOff, Failed, Finished};
    assert_eq!(outcomes, [(4, Failed, 1), (3, CutOff, 1), (2, Aborted, 0), (1, Finished, 0)]);
    assert_eq!(jobs[2].cause.as_deref(), Some("it was aborted on the machine's computer"));
    assert_eq!(jobs[3].cause, None);
    assert_has(&jobs[0].alarms[0].text, "joint 1");
    assert_eq!((jobs[0].line, jobs[0].alarms[0].line), (5, 5));
    let finished = &jobs[3];
    assert!(finished.program == "part.ngc" && finished.end.as_ref().unwrap() > &finished.start);
    assert_eq!(finished.tools.iter().map(|used| used.tool).collect::<Vec<_>>(), [1, 4]);
    assert_near(finished.tools[0].cutting_seconds, 1.0, 0.06);
    assert_near(finished.tools[1].cutting_seconds, 2.0, 0.06);
    let totals = shop.task().totals;
    assert_eq!(totals.parts, 1);
    assert_near(totals.cutting_seconds, jobs.iter().map(|job| job.cutting_seconds).sum(), 1e-6);
}

#[test]
fn a_history_that_is_damaged_or_too_new_is_left_alone_and_the_machine_runs() {
    type Spoiler = fn(&std::path::Path);
    let spoilers: [(Spoiler, &str); 2] = [
        (
            |path| std::fs::write(path, "not a database, and long enough to show it").unwrap(),
            "not a database",
        ),
        (
            |path| {
                rusqlite::Connection::open(path)
                    .unwrap()
                    .pragma_update(None, "user_version", 2)
                    .unwrap()
            },
            "a later Kerf wrote it",
        ),
    ];
    for (spoil, cause) in spoilers {
        let mut shop = mill();
        shop.sim.task = None;
        spoil(&database(&shop));
        let before = std::fs::read(database(&shop)).unwrap();
        shop.restart(Role::Task);
        shop.run("G0 X1\nM2");
        assert_has(&shop.said(), cause);
        assert!(std::fs::read(database(&shop)).unwrap() == before);
    }
}

/// The dump is of a job that was probed, touched off in a pause and aborted. It is never changed.
#[test]
fn a_history_of_version_1_opens_whole_and_its_job_can_be_recovered() {
    let program =
        "T1 M6 G43\nG0 X0 Y0\nM66 P0 L0\nG38.2 Z-30 F600\nG0 Z[#5063+2]\nG1 X20\nG1 Y5\nM2";
    let dump = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/system/jobs-1.sql");
    let mut shop = part_mill(0).ready();
    shop.load(program).unwrap();
    shop.mdi("G10 L1 P1 Z11");
    shop.sim.task = None;
    std::fs::remove_file(database(&shop)).unwrap();
    let old = rusqlite::Connection::open(database(&shop)).unwrap();
    old.execute_batch(&std::fs::read_to_string(dump).unwrap()).unwrap();
    shop.restart(Role::Task);
    let job = jobs(&mut shop).remove(0);
    assert_eq!((job.outcome, job.line, job.tools[0].tool), (Outcome::Aborted, 7, 1));
    let approach = shop.prepare(Route::Recovery).unwrap().number;
    shop.ok(C::Confirm { approach });
    assert_eq!(shop.finish().problem, None);
    assert_near(shop.xyz()[2], -4.0, 0.011);
}
