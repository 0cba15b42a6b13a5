//! A line that is being typed.

use kerf_types::Axis;
use ratatui::crossterm::event::KeyCode;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Purpose {
    Mdi,
    Open,
    TouchOff(Axis),
}

pub(super) struct Field {
    pub purpose: Purpose,
    /// The text before the cursor.
    pub left: String,
    /// The text after the cursor.
    pub right: String,
    /// How many lines back in the history it shows.
    back: usize,
}

impl Field {
    pub fn new(purpose: Purpose) -> Field {
        Field { purpose, left: String::new(), right: String::new(), back: 0 }
    }

    pub fn prompt(&self) -> String {
        match self.purpose {
            Purpose::Mdi => "MDI> ".to_owned(),
            Purpose::Open => "Open file: ".to_owned(),
            Purpose::TouchOff(axis) => format!("{axis} is here at: "),
        }
    }

    pub fn text(&self) -> String {
        format!("{}{}", self.left, self.right).trim().to_owned()
    }

    /// Inserts only the first line of a pasted text, so that pasting never runs a command.
    pub fn paste(&mut self, text: &str) {
        self.left += text.split(['\r', '\n']).next().unwrap_or_default();
    }

    pub fn edit(&mut self, key: KeyCode, history: &[String]) {
        let mut first_of_right = || (!self.right.is_empty()).then(|| self.right.remove(0));
        match key {
            KeyCode::Char(typed) => self.left.push(typed),
            KeyCode::Backspace => drop(self.left.pop()),
            KeyCode::Delete => drop(first_of_right()),
            KeyCode::Right => self.left.extend(first_of_right()),
            KeyCode::Left => {
                self.left.pop().into_iter().for_each(|last| self.right.insert(0, last))
            }
            KeyCode::Home => self.right.insert_str(0, &std::mem::take(&mut self.left)),
            KeyCode::End => self.left += &std::mem::take(&mut self.right),
            KeyCode::Up | KeyCode::Down if self.purpose == Purpose::Mdi => {
                let step = if key == KeyCode::Up { 1 } else { -1 };
                self.back = self.back.saturating_add_signed(step).min(history.len());
                self.left = history.get(history.len() - self.back).cloned().unwrap_or_default();
                self.right.clear();
            }
            _ => {}
        }
    }
}
