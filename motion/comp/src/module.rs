//! A compiled component inside this process. `runtime/realtime.c` is the other side.
//!
//! The C code works on cells of its own. Around each call of a function, a cell that the code has
//! changed is copied to its pin, and any other takes its pin's value. That holds whichever way a
//! pin points, and when a faster thread runs a function of the same instance in between.

#![allow(unsafe_code)]

use std::ffi::{CStr, CString, c_char, c_int, c_long, c_void};
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU8, AtomicU32, AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use kerf_hal::{Arguments, ComponentBuilder, Kind, Result, UntypedPin};
use kerf_types::Diagnostic;
use kerf_types::hal::PinDirection;
use libloading::Library;

use crate::crash::Culprit;

const NAME_SIZE: usize = 128;
const MESSAGE_SIZE: usize = 256;
const MESSAGE_PLACES: usize = 32;
const HANG_TIME: Duration = Duration::from_secs(2);
const ERROR_LEVEL: c_int = 1;

#[repr(C)]
struct Item {
    name: [c_char; NAME_SIZE],
    cell: *mut c_void,
    kind: c_int,
    direction: c_int,
    instance: c_int,
}

#[repr(C)]
struct Function {
    name: [c_char; NAME_SIZE],
    run: unsafe extern "C" fn(*mut c_void, c_long),
    argument: *mut c_void,
    instance: c_int,
}

/// It is stopped and unloaded once no function of it is in use any more.
struct Module {
    library: Library,
    culprit: Culprit,
    has_started: bool,
}

struct Cell {
    pin: UntypedPin,
    address: usize,
    /// The value as of the last copy.
    copied: AtomicU64,
    instance: c_int,
}

impl Module {
    /// # Safety
    /// `T` must be the type that the runtime gives this function.
    unsafe fn symbol<T: Copy>(&self, name: &str) -> Result<T> {
        unsafe { self.library.get::<T>(name.as_bytes()) }
            .map(|symbol| *symbol)
            .map_err(|error| Diagnostic::error(error.to_string()))
    }

    /// The entries of one of the runtime's lists, which do not change once the module has started.
    ///
    /// # Safety
    /// `T` must be the type of that list's entries.
    unsafe fn list<T>(&self, name: &str) -> Result<Vec<&T>> {
        let entry = unsafe { self.symbol::<unsafe extern "C" fn(c_int) -> *const T>(name) }?;
        Ok((0..).map_while(|index| unsafe { entry(index).as_ref() }).collect())
    }

    /// Logs what the component has printed, and returns its errors.
    fn take_errors(&self) -> Vec<String> {
        // SAFETY: the runtime writes at most MESSAGE_SIZE bytes, with a zero at their end.
        let take = unsafe {
            self.symbol::<unsafe extern "C" fn(*mut c_char) -> c_int>("kerf_take_message")
        };
        let messages = (0..MESSAGE_PLACES).map_while(|_| {
            let mut text = [0; MESSAGE_SIZE];
            let level = unsafe { take.as_ref().ok()?(text.as_mut_ptr()) };
            (level >= 0).then(|| (level, text_of(&text).trim().to_owned()))
        });
        let (errors, others): (Vec<_>, Vec<_>) =
            messages.partition(|(level, _)| *level == ERROR_LEVEL);
        others.iter().for_each(|(_, text)| tracing::info!("{text}"));
        errors.into_iter().map(|(_, text)| text).collect()
    }

    fn start(&mut self, name: &str, arguments: &mut Arguments) -> Result<()> {
        // SAFETY: the types are those in the runtime, and it copies the strings.
        let (set, start) = unsafe {
            let set = self.symbol::<unsafe extern "C" fn(*const c_char, *const c_char) -> c_int>(
                "kerf_set_argument",
            )?;
            (set, self.symbol::<unsafe extern "C" fn() -> c_int>("kerf_start")?)
        };
        for (key, value) in arguments.rest() {
            let [c_key, c_value] =
                [&key, &value].map(|text| CString::new(text.as_str()).unwrap_or_default());
            match -unsafe { set(c_key.as_ptr(), c_value.as_ptr()) } {
                0 => {}
                libc::ENOENT => {
                    return Err(Diagnostic::error(format!("{name} takes no argument `{key}`")));
                }
                _ => {
                    return Err(Diagnostic::error(format!(
                        "{name} cannot take `{value}` for {key}"
                    )));
                }
            }
        }
        let status = self.culprit.blamed_during(|| unsafe { start() });
        self.has_started = status >= 0;
        if self.has_started {
            return Ok(());
        }
        let said = self.take_errors().join("; ");
        let cause = if said.is_empty() {
            std::io::Error::from_raw_os_error(status.saturating_neg()).kind().to_string()
        } else {
            said
        };
        Err(Diagnostic::error(format!("{name} has refused to load: {cause}")))
    }
}

impl Drop for Module {
    fn drop(&mut self) {
        // SAFETY: the type is that in the runtime, and no function can be running.
        if self.has_started
            && let Ok(stop) = unsafe { self.symbol::<unsafe extern "C" fn()>("kerf_stop") }
        {
            self.culprit.blamed_during(|| unsafe { stop() });
        }
    }
}

// SAFETY: `address` is that of a C variable of the pin's type, which lives as long as the module.
impl Cell {
    fn read(&self) -> u64 {
        match self.pin.kind() {
            Kind::Bit => unsafe { AtomicU8::from_ptr(self.address as _) }.load(Relaxed).into(),
            Kind::S32 | Kind::U32 => {
                unsafe { AtomicU32::from_ptr(self.address as _) }.load(Relaxed).into()
            }
            _ => unsafe { AtomicU64::from_ptr(self.address as _) }.load(Relaxed),
        }
    }

    /// False if the code has written the cell meanwhile.
    fn replace(&self, old: u64, new: u64) -> bool {
        match self.pin.kind() {
            Kind::Bit => unsafe { AtomicU8::from_ptr(self.address as _) }
                .compare_exchange(old as u8, new as u8, Relaxed, Relaxed)
                .is_ok(),
            Kind::S32 | Kind::U32 => unsafe { AtomicU32::from_ptr(self.address as _) }
                .compare_exchange(old as u32, new as u32, Relaxed, Relaxed)
                .is_ok(),
            _ => unsafe { AtomicU64::from_ptr(self.address as _) }
                .compare_exchange(old, new, Relaxed, Relaxed)
                .is_ok(),
        }
    }

    /// Returns the cell's value if that has not changed.
    fn push(&self) -> Option<u64> {
        let own = self.read();
        if own == self.copied.load(Relaxed) {
            return Some(own);
        }
        self.pin.set_raw(own);
        self.copied.store(own, Relaxed);
        None
    }

    fn exchange(&self) {
        if let Some(own) = self.push()
            && let theirs = self.pin.raw()
            && theirs != own
            && self.replace(own, theirs)
        {
            self.copied.store(theirs, Relaxed);
        }
    }
}

fn text_of(text: &[c_char]) -> String {
    let bytes: Vec<u8> = text.iter().map(|byte| byte.to_ne_bytes()[0]).collect();
    CStr::from_bytes_until_nul(&bytes).unwrap_or_default().to_string_lossy().into_owned()
}

fn add_pin(builder: &mut ComponentBuilder, item: &Item) -> Result<Arc<Cell>> {
    let name = text_of(&item.name);
    let kinds = [
        (1, Kind::Bit),
        (2, Kind::Float),
        (3, Kind::S32),
        (4, Kind::U32),
        (6, Kind::S64),
        (7, Kind::U64),
    ];
    let directions = [
        (16, PinDirection::In),
        (32, PinDirection::Out),
        (48, PinDirection::Io),
        (64, PinDirection::Reading),
        (192, PinDirection::Setting),
    ];
    let kind = kinds.iter().find(|(number, _)| *number == item.kind);
    let known = kind.zip(directions.iter().find(|(number, _)| *number == item.direction));
    let (&(_, kind), &(_, direction)) = known.ok_or_else(|| {
        Diagnostic::error(format!("{name} has no type or direction that HAL knows"))
    })?;
    let pin = builder.untyped_item(&name, kind, direction, "");
    let cell = Cell {
        pin,
        address: item.cell as usize,
        copied: AtomicU64::new(0),
        instance: item.instance,
    };
    cell.push();
    Ok(Arc::new(cell))
}

/// `edges` counts a function's calls and returns. While it hangs, nothing turns the outputs off, so
/// the process must end and leave that to the hardware's watchdog and the next MOTION.
fn watch_for_hang(builder: &mut ComponentBuilder, module: Arc<Module>, edges: Arc<AtomicU64>) {
    let (mut seen, mut looked, mut stuck) = (0, Instant::now(), Duration::ZERO);
    builder.notices(move |_| {
        // After a long gap this thread has stood still too, which says nothing of the function.
        let waited = std::mem::replace(&mut looked, Instant::now()).elapsed().min(HANG_TIME / 20);
        let count = edges.load(Relaxed);
        let is_stuck = std::mem::replace(&mut seen, count) == count && count % 2 == 1;
        stuck = if is_stuck { stuck + waited } else { Duration::ZERO };
        if stuck > HANG_TIME {
            module.culprit.give_up();
        }
    });
}

/// Loads a library that `compile` has made, and adds its pins and functions.
pub(crate) fn load(
    path: &Path,
    name: &str,
    builder: &mut ComponentBuilder,
    arguments: &mut Arguments,
) -> Result<()> {
    let cannot = |error: &dyn std::error::Error| {
        Diagnostic::error(format!("{name} cannot be loaded: {error}"))
    };
    // A library that is opened twice under one name shares its variables.
    let copy = tempfile::NamedTempFile::new_in(path.with_file_name(""))
        .map_err(|error| cannot(&error))?
        .into_temp_path();
    std::fs::copy(path, &copy).map_err(|error| cannot(&error))?;
    // SAFETY: none but the owner's, who has asked for this code to run here.
    let library = unsafe { Library::new(&*copy) }.map_err(|error| cannot(&error))?;
    let mut module = Module { library, culprit: Culprit::new(name), has_started: false };
    module.start(name, arguments)?;
    let (module, builder) = (Arc::new(module), &mut builder.named(""));
    // SAFETY: the two structures are those in the runtime.
    let (items, functions) =
        unsafe { (module.list::<Item>("kerf_item")?, module.list::<Function>("kerf_function")?) };
    let cells = items.into_iter().map(|item| add_pin(builder, item)).collect::<Result<Vec<_>>>()?;
    for function in functions {
        let is_seen = |cell: &&Arc<Cell>| {
            [0, function.instance].contains(&cell.instance) || function.instance == 0
        };
        let cells: Vec<Arc<Cell>> = cells.iter().filter(is_seen).cloned().collect();
        let (module, run, argument) = (module.clone(), function.run, function.argument as usize);
        let edges = Arc::<AtomicU64>::default();
        watch_for_hang(builder, module.clone(), edges.clone());
        builder.function(&text_of(&function.name), "", move |period| {
            edges.fetch_add(1, Relaxed);
            cells.iter().for_each(|cell| cell.exchange());
            // SAFETY: the module is loaded, and HAL never runs one function twice at once.
            module
                .culprit
                .blamed_during(|| unsafe { run(argument as _, (period * 1e9).round() as c_long) });
            cells.iter().for_each(|cell| _ = cell.push());
            edges.fetch_add(1, Relaxed);
        });
    }
    builder.notices(move |notices| {
        notices.extend(module.take_errors().into_iter().map(Diagnostic::error))
    });
    Ok(())
}
