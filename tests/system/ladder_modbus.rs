//! The ladder's own Modbus, as real processes. Its master polls its own server over loopback.

use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};

use crate::processes::{self, Up, eventually, text};
use crate::shop::assert_has;
use crate::soundness::check;

/// One rung copies `%E0` to `%Q0`. The master writes `%IW0` to the register 2 and reads the
/// registers 2 and 3 into `%QW0` and `%QW1`.
fn ladder(port: u16) -> String {
    let wires = "9-0-0/0 , ".repeat(8);
    let files = [
        ("rung_0.csv", format!("#NEXTRUNG=1\n1-0-70/0 , {wires}50-0-60/0")),
        ("sections.csv", "000,0,-1,0,0,0".to_owned()),
        ("modbusioconf.csv", format!("127.0.0.1:{port},3,2,1,0,0\n127.0.0.1:{port},5,2,2,0,0")),
        (
            "com_params.txt",
            "MODBUS_MASTER_TIME_INTER_FRAME=5\nMODBUS_MASTER_TIME_OUT_RECEIPT=2000\n\
             MODBUS_MAP_REGISTER_READ=1\nMODBUS_MAP_REGISTER_WRITE=2"
                .to_owned(),
        ),
    ];
    let files = files.map(|(name, body)| format!("_FILE-{name}\n{body}\n_/FILE-{name}\n"));
    format!("_FILES_CLASSICLADDER\n{}_/FILES_CLASSICLADDER\n", files.concat())
}

#[test]
fn the_master_and_the_server_carry_words_both_ways() {
    let taken = TcpListener::bind("127.0.0.1:0").unwrap();
    let port = taken.local_addr().unwrap().port();
    let files = processes::files().hal(&format!(
        "loadrt classicladder_rt\naddf classicladder.0.refresh servo-thread
        loadusr classicladder --modmaster --modslave --modbus_port={port} l.clp
        setp classicladder.0.s32in-00 1234"
    ));
    files.write("l.clp", &ladder(port));
    assert_has(&check(&files.save()).1, "only this computer can reach");
    let up = Up::start_with(files.folder.path().join("home"), &files.save(), &[]);
    let becomes = |pin: &str, value: &str| {
        let pin = format!("classicladder.0.{pin}");
        eventually(|| text(&up.kerf(&["hal", "getp", &pin])).trim() == value)
    };
    becomes("out-00", "TRUE");
    drop(taken);
    becomes("s32out-00", "1234");
    becomes("out-00", "FALSE");

    let mut panel = TcpStream::connect(("127.0.0.1", port)).unwrap();
    let (write, mut reply) = ([0, 7, 0, 0, 0, 6, 1, 6, 0, 3, 1, 0], [0; 12]);
    panel.write_all(&write).unwrap();
    panel.read_exact(&mut reply).unwrap();
    assert_eq!(reply, write);
    becomes("s32out-01", "256");
    assert_has(&text(&up.kerf(&["hal", "loadusr", "classicladder", "l.clp"])), "own Modbus");
}
