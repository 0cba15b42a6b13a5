//! The messages of `[DISPLAY]MESSAGE_TEXT`, which HAL pins raise.

use kerf_types::hal::PinType::{Bit, S32};

use super::{Face, Screen};
use crate::ini::{Entry, Ini};

/// A message that a pin raises.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct UserMessage {
    /// `MESSAGE_PINNAME`: the last part of its pins' names.
    pub pin: String,
    /// The words for the operator, without their markup.
    pub text: String,
    /// The answer that it waits for.
    pub dialog: Dialog,
}

/// What the operator must do about a [`UserMessage`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Dialog {
    /// Nothing.
    None,
    /// Acknowledge it.
    Ok,
    /// Answer yes or no.
    YesNo,
}

/// The text without tags such as `<b>`, on one line.
pub(super) fn without_markup(text: &str) -> String {
    let mut parts = text.split('<');
    let first = parts.next().unwrap_or_default().to_owned();
    let plain = parts.fold(first, |plain, part| match part.split_once('>') {
        Some((_, after)) => plain + after,
        None => plain + "<" + part,
    });
    plain.split_whitespace().collect::<Vec<_>>().join(" ")
}

/// The messages in the order of the INI. The nth line of each key belongs to the nth message.
pub fn user_messages(ini: &Ini) -> Vec<UserMessage> {
    let nth = |key, at| ini.all("DISPLAY", key).nth(at).map_or("", Entry::word);
    let message = |(at, pin): (usize, &Entry)| {
        let parts = ["MESSAGE_BOLDTEXT", "MESSAGE_TEXT"].map(|key| nth(key, at));
        let parts = parts.into_iter().filter(|part| !matches!(*part, "" | "NONE" | "None"));
        let dialog = match nth("MESSAGE_TYPE", at) {
            kind if kind.contains("yesno") || kind.contains("okcancel") => Dialog::YesNo,
            kind if kind.contains("okdialog") => Dialog::Ok,
            _ => Dialog::None,
        };
        let text = without_markup(&parts.collect::<Vec<_>>().join(": "));
        UserMessage { pin: pin.word().to_owned(), text, dialog }
    };
    ini.all("DISPLAY", "MESSAGE_PINNAME").enumerate().map(message).collect()
}

impl Screen {
    /// Adds the pins of the INI's messages, whose names start with `prefix`, and the buttons that
    /// answer them.
    pub(super) fn add_messages(&mut self, ini: &Ini, prefix: &str) {
        let (start, mut dialogs) = (self.pins.len(), Vec::new());
        for (number, message) in user_messages(ini).iter().enumerate() {
            let (leaf, io) = (format!("{prefix}{}", message.pin), format!("message.{number}"));
            if message.pin.is_empty() || self.has(&self.full(&leaf)) {
                continue;
            }
            let name = self.for_io(&leaf, Bit, &io).name.clone();
            if message.dialog != Dialog::None {
                dialogs.push(name.clone());
                self.by_io(&format!("{leaf}-waiting"), Bit, &format!("{io}.waiting"));
                self.by_io(&format!("{leaf}-shown"), Bit, &format!("{io}.shown"))
                    .face(Face::Legend)
                    .label(&message.text);
            }
            if message.dialog == Dialog::YesNo {
                self.by_io(&format!("{leaf}-response"), Bit, &format!("{io}.yes"))
                    .alias(format!("{name}-responce"));
                self.by_io(&format!("{leaf}-response-s32"), S32, &format!("{io}.answer"));
            }
        }
        if !dialogs.is_empty() {
            self.by_io("dialog.none", Bit, "dialog.none").face(Face::Legend).label("No question");
            for (leaf, label) in [("dialog.yes", "OK / Yes"), ("dialog.no", "No")] {
                self.output(leaf, Bit).face(Face::Button).label(label).read_by_io(leaf);
            }
            self.dock(start, "Message", &dialogs);
        }
    }
}
