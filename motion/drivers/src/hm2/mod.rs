//! `hm2_eth`: Mesa's Ethernet boards, with HostMot2 firmware.

mod assumed;
mod board;
mod config;
mod firmware;
mod lbp16;
mod link;
mod modules;
mod names;
mod registers;
mod review;
mod wire;

use std::io;
use std::net::SocketAddrV4;
use std::sync::{Arc, Mutex};

use kerf_hal::{Arguments, ComponentBuilder, Result};
use kerf_types::Diagnostic;

use self::board::Board;
use self::config::Config;
use self::firmware::{Firmware, NO_ANSWER};
use self::link::Link;
pub(crate) use self::review::review;
pub use self::wire::Wire;
pub(crate) use self::wire::connect;

type Connect<'a> = &'a dyn Fn(SocketAddrV4) -> io::Result<Box<dyn Wire>>;

type Function = fn(&mut Board, f64);

const FUNCTIONS: [(&str, &str, Function); 3] = [
    ("read-request", "Asks ahead of `read`, so that several boards answer at once", Board::request),
    ("read", "Reads the inputs; before `motion-controller`", Board::read),
    ("write", "Writes the outputs and feeds the watchdog; last in the same thread", Board::write),
];

const NO_ADDRESS: &str =
    "board_ip is empty, and Kerf does not search for a board: give its address";

/// Accepts `loadrt hostmot2`. Its options, for LinuxCNC's log and Smart Serial, are ignored.
pub(crate) fn load_hostmot2(_: &mut ComponentBuilder, arguments: &mut Arguments) -> Result<()> {
    let options = "debug_idrom debug_module_descriptors debug_pin_descriptors debug_modules \
        use_serial_numbers sserial_baudrate";
    options.split_whitespace().for_each(|option| drop(arguments.text(option)));
    Ok(())
}

/// Carries out `loadrt hm2_eth`. `connect` opens the link to the board at an address.
pub fn load(
    builder: &mut ComponentBuilder,
    arguments: &mut Arguments,
    connect: Connect,
) -> Result<()> {
    // Kerf leaves the firewall and the ARP table alone.
    for option in ["board_mac", "firewall", "no_iptables", "debug"] {
        arguments.text(option);
    }
    let addresses = arguments.list("board_ip");
    let addresses =
        addresses.iter().map(|text| config::address(text)).collect::<Result<Vec<_>>>()?;
    if let Some(at) = (0..addresses.len()).find(|&at| addresses[..at].contains(&addresses[at])) {
        return Err(Diagnostic::error(format!("board_ip has {} twice", addresses[at].ip())));
    }
    let texts = arguments.text("config").unwrap_or_default();
    let mut configs =
        texts.split(',').map(|text| Config::parse(text, builder)).collect::<Result<Vec<_>>>()?;
    configs.resize_with(addresses.len().max(1), Config::default);
    if !builder.claim_hardware() {
        if addresses.is_empty() {
            builder.warn(NO_ADDRESS.to_owned());
        }
        assumed::await_names(builder, configs);
        return Ok(());
    }
    if addresses.is_empty() {
        return Err(Diagnostic::error(NO_ADDRESS));
    }
    let mut boards = Vec::new();
    for (address, config) in addresses.into_iter().zip(&configs) {
        boards.push(open(builder, address, config, &boards, connect)?);
    }
    builder.on_name_used(move |_, name| names::check(name, &boards));
    Ok(())
}

/// Sets up one board. Returns its HAL name, numbered after the `earlier` boards of its kind.
fn open(
    builder: &mut ComponentBuilder,
    address: SocketAddrV4,
    config: &Config,
    earlier: &[String],
    connect: Connect,
) -> Result<String> {
    let failed = |why: &str| {
        let hint = match why {
            NO_ANSWER => {
                "check its power, cable and address jumpers, and that this computer has an \
                address in the same network; `kerf emulate` stands in for a board"
            }
            _ => "",
        };
        Diagnostic::error(format!("the Mesa board at {address} {why}")).with_hint(hint)
    };
    let wire = connect(address).map_err(|error| failed(&format!("cannot be reached: {error}")))?;
    let mut link = Link::new(wire);
    let mut firmware = Firmware::discover(&mut link).map_err(failed)?;
    config.apply(&mut firmware).map_err(|why| failed(&why))?;
    let family = format!("hm2_{}.", firmware.kind);
    let name =
        format!("{family}{}", earlier.iter().filter(|name| name.starts_with(&family)).count());
    let builder = &mut builder.named(&name);
    let mut board = Board::new(builder, link, &firmware)?;
    if !board.fits_its_datagrams() {
        return Err(failed("has more modules than fit a packet: limit them with `config`"));
    }
    board.prepare().map_err(failed)?;
    add_functions(builder, board);
    Ok(name)
}

fn add_functions(builder: &mut ComponentBuilder, board: Board) {
    let board = Arc::new(Mutex::new(board));
    for (name, about, function) in FUNCTIONS {
        let board = board.clone();
        builder.function(name, about, move |period| {
            // The lock is always free, because the functions run in one thread.
            if let Ok(mut board) = board.try_lock() {
                function(&mut board, period);
            }
        });
    }
}
