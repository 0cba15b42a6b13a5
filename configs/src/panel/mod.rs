//! PyVCP's XML files. PyVCP runs their values as Python; here they can only be plain values.

mod layout;
mod literal;
mod options;
mod style;
mod widgets;
pub(crate) mod xml;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use base64::prelude::{BASE64_STANDARD, Engine};
use kerf_types::Diagnostic;
use kerf_types::hal::{Panel, PanelPlace};

use crate::ini::{Entry, Ini};

/// The name of PyVCP's program, and of the panel that `[DISPLAY]PYVCP` names.
pub const PYVCP: &str = "pyvcp";

/// The most widgets in one panel.
const MAX_WIDGETS: usize = 4000;
/// The largest total size of one panel's images.
const MAX_IMAGE_BYTES: u64 = 4 << 20;

/// A panel that the machine's files ask for.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Request {
    file: String,
    name: String,
    title: String,
    place: PanelPlace,
}

/// The state that is kept while one panel is read.
struct Reader<'a> {
    name: &'a str,
    /// The folder to which the panel's file names are relative.
    folder: &'a Path,
    /// How many default pin names have been generated for each word, such as `led`.
    numbers: BTreeMap<&'static str, u32>,
    images: BTreeMap<String, String>,
    image_bytes: u64,
    title: Option<String>,
    widgets: usize,
    depth: usize,
    warnings: Vec<Diagnostic>,
}

impl Request {
    /// Makes a request from the arguments of `loadusr pyvcp`. The panel gets a tab of its own.
    pub fn from_arguments(arguments: &[impl AsRef<str>]) -> Result<Request, Diagnostic> {
        let (mut words, mut name, mut file) = (arguments.iter().map(AsRef::as_ref), None, None);
        while let Some(word) = words.next() {
            match word.split_at_checked(2) {
                Some(("-c", "")) => name = words.next(),
                Some(("-c", given)) => name = Some(given),
                // These options position PyVCP's window, so Kerf ignores them.
                Some(("-g" | "-x", "")) => drop(words.next()),
                Some(("-g" | "-x", _)) => {}
                _ => file = Some(word),
            }
        }
        let file = file.ok_or_else(|| Diagnostic::error("pyvcp needs an XML file"))?;
        let stem = Path::new(file).file_stem().unwrap_or_default().to_string_lossy();
        let name = name.map_or_else(|| stem.into_owned(), str::to_owned);
        Ok(Request { file: file.to_owned(), title: name.clone(), name, place: PanelPlace::Tab })
    }

    /// The panels that `[DISPLAY]` names, each with the entry that names it.
    pub fn from_ini(ini: &Ini) -> Result<Vec<(Request, &Entry)>, Diagnostic> {
        let mut requests = Vec::new();
        if let Some(entry) = ini.get("DISPLAY", "PYVCP").filter(|entry| !entry.word().is_empty()) {
            let position = ini.get("DISPLAY", "PYVCP_POSITION").map_or("", Entry::word);
            let is_below = position.eq_ignore_ascii_case("bottom");
            let place = if is_below { PanelPlace::Bottom } else { PanelPlace::Side };
            let (file, name, title) =
                (entry.word().to_owned(), PYVCP.to_owned(), "Panel".to_owned());
            requests.push((Request { file, name, title, place }, entry));
        }
        let tabs =
            ini.all("DISPLAY", "EMBED_TAB_NAME").zip(ini.all("DISPLAY", "EMBED_TAB_COMMAND"));
        for (title, entry) in tabs {
            if let [PYVCP, arguments @ ..] =
                &entry.word().split_whitespace().collect::<Vec<_>>()[..]
            {
                let request =
                    Request::from_arguments(arguments).map_err(|why| entry.error(why.message))?;
                let title = title.word().to_owned();
                requests.push((Request { name: title.to_lowercase(), title, ..request }, entry));
            }
        }
        Ok(requests)
    }

    /// Reads the panel, and returns it with its warnings. `folder` is the folder of the INI.
    pub fn load(&self, folder: &Path) -> Result<(Panel, Vec<Diagnostic>), Diagnostic> {
        let mut reader = Reader {
            name: &self.name,
            folder,
            numbers: BTreeMap::new(),
            images: BTreeMap::new(),
            image_bytes: 0,
            title: None,
            widgets: 0,
            depth: 0,
            warnings: Vec::new(),
        };
        let widgets = reader.file(&self.file)?;
        let Reader { title, images, warnings, .. } = reader;
        let title = title.unwrap_or_else(|| self.title.clone());
        Ok((Panel { name: self.name.clone(), title, place: self.place, widgets, images }, warnings))
    }
}

impl Reader<'_> {
    fn path(&self, name: &str) -> PathBuf {
        self.folder.join(name)
    }

    /// Embeds an image as a data URL. Only GIF, PNG and JPEG are taken, so that a panel cannot send
    /// other files to the screen.
    fn add_image(&mut self, name: String, file: &str) -> Result<(), String> {
        let path = self.path(file);
        let unreadable = |error| format!("cannot read {}: {error}", path.display());
        let found = path.metadata().map_err(unreadable)?;
        self.image_bytes += found.len();
        if self.image_bytes > MAX_IMAGE_BYTES || !found.is_file() {
            return Err(format!(
                "a panel's images must be files, of {} MiB in all",
                MAX_IMAGE_BYTES >> 20
            ));
        }
        let bytes = std::fs::read(&path).map_err(unreadable)?;
        let format = match bytes[..] {
            [b'G', b'I', b'F', ..] => "gif",
            [0x89, b'P', b'N', b'G', ..] => "png",
            [0xff, 0xd8, ..] => "jpeg",
            _ => return Err(format!("{file} is not a GIF, PNG or JPEG image")),
        };
        let url = format!("data:image/{format};base64,{}", BASE64_STANDARD.encode(bytes));
        self.images.insert(name, url);
        Ok(())
    }
}
