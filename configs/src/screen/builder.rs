//! Builds a [`Screen`]. The names that are given here leave out the component's name.

use kerf_types::hal::{PinDirection, PinType};

use super::{Face, IO_PREFIX, Rule, RuleKind, Screen, ScreenPin, Unserved};

/// The face of a number without bounds.
pub(super) const ANY_NUMBER: Face = Face::Number { min: None, max: None, step: 1.0 };

/// Turns a name such as `spindle_at-speed` into words for a label.
pub(super) fn words_of(name: &str) -> String {
    let words = name.replace(['_', '-', '.'], " ");
    let mut letters = words.trim().chars();
    letters.next().into_iter().flat_map(char::to_uppercase).chain(letters).collect()
}

impl Screen {
    pub(super) fn new(name: &str, title: &str) -> Screen {
        Screen { name: name.to_owned(), title: title.to_owned(), ..Screen::default() }
    }

    pub(super) fn full(&self, leaf: &str) -> String {
        format!("{}.{leaf}", self.name)
    }

    pub(super) fn add(&mut self, leaf: &str, kind: PinType, way: PinDirection) -> &mut ScreenPin {
        let at = self.pins.len();
        self.pins.push(ScreenPin {
            name: self.full(leaf),
            aliases: Vec::new(),
            kind,
            takes_any_number: false,
            direction: way,
            initial: 0.0,
            face: Face::Hidden,
            label: words_of(leaf),
            group: String::new(),
            shown_with: Vec::new(),
            is_docked: false,
            is_guessed: false,
            disable: None,
            io_names: Vec::new(),
            is_set_by_io: false,
            preference: None,
            unserved: None,
        });
        &mut self.pins[at]
    }

    pub(super) fn input(&mut self, leaf: &str, kind: PinType) -> &mut ScreenPin {
        self.add(leaf, kind, PinDirection::In)
    }

    pub(super) fn output(&mut self, leaf: &str, kind: PinType) -> &mut ScreenPin {
        self.add(leaf, kind, PinDirection::Out)
    }

    /// Adds an input that IO acts on.
    pub(super) fn for_io(&mut self, leaf: &str, kind: PinType, io_name: &str) -> &mut ScreenPin {
        self.input(leaf, kind).read_by_io(io_name)
    }

    /// Adds an output that IO sets.
    pub(super) fn by_io(&mut self, leaf: &str, kind: PinType, io_name: &str) -> &mut ScreenPin {
        let pin = self.output(leaf, kind).read_by_io(io_name);
        pin.is_set_by_io = true;
        pin
    }

    /// Adds an input that is shown if it is wired.
    pub(super) fn display(&mut self, leaf: &str, kind: PinType) -> &mut ScreenPin {
        let pin = self.input(leaf, kind).face(Face::Display).group("Machine").if_wired();
        pin.takes_any_number = kind != PinType::Bit;
        pin
    }

    /// Adds a pin for each of the blank-separated names. Nothing reads or sets them.
    pub(super) fn unserved(&mut self, leaves: &str, kind: PinType, way: PinDirection) {
        for leaf in leaves.split_whitespace() {
            self.add(leaf, kind, way).unserved = Some(Unserved::Feature);
        }
    }

    pub(super) fn rule(&mut self, from: &[impl AsRef<str>], to: &str, kind: RuleKind) {
        let from = from.iter().map(|leaf| self.full(leaf.as_ref())).collect();
        self.rules.push(Rule { from, to: self.full(to), kind });
    }

    /// Adds an output with the value of another pin, in its own type.
    pub(super) fn copy(&mut self, from: &str, to: &str, kind: PinType) -> &mut ScreenPin {
        self.rule(&[from], to, RuleKind::Product(1.0));
        self.output(to, kind)
    }

    /// Adds the output `LEAF-not`, which is the opposite of a bit.
    pub(super) fn opposite(&mut self, leaf: &str) {
        let not = format!("{leaf}-not");
        self.rule(&[leaf], &not, RuleKind::AnyIs(vec![false]));
        self.output(&not, PinType::Bit);
    }

    /// Adds an output whose value is chosen from a list, and a radio button for each value. Returns
    /// the index of the first button's pin.
    pub(super) fn options(&mut self, leaf: &str, options: &[(String, f64)], first: usize) -> usize {
        let leaves: Vec<String> = (0..options.len()).map(|at| format!("{leaf}.{at}")).collect();
        self.rule(&leaves, leaf, RuleKind::Choose(options.iter().map(|each| each.1).collect()));
        self.output(leaf, PinType::Float);
        let start = self.pins.len();
        for (at, (choice, (label, _))) in leaves.iter().zip(options).enumerate() {
            let pin = self.output(choice, PinType::Bit).face(Face::Choice(leaf.to_owned()));
            pin.label(label).initially((at == first).into());
        }
        start
    }

    /// Docks the controls from index `start` on in one frame, which is shown if any of the pins
    /// `wired` is.
    pub(super) fn dock(&mut self, start: usize, group: &str, wired: &[String]) {
        for pin in &mut self.pins[start..] {
            (pin.is_docked, pin.shown_with) = (true, wired.to_vec());
            pin.group(group);
        }
    }

    /// The names of the pins from index `start` on.
    pub(super) fn names_from(&self, start: usize) -> Vec<String> {
        self.pins[start..].iter().map(|pin| pin.name.clone()).collect()
    }

    /// Greys out the controls from index `start` on while any of these pins has the value that is
    /// given with it.
    pub(super) fn disable_from(&mut self, start: usize, gates: &[(String, bool)]) {
        let is_control =
            |pin: &ScreenPin| pin.direction != PinDirection::In && pin.face != Face::Hidden;
        let first = self.pins[start..].iter().find(|pin| is_control(pin));
        let Some(first) = first.filter(|_| !gates.is_empty()) else { return };
        let leaf = format!("{}.disabled", &first.name[self.name.len() + 1..]);
        let name = self.full(&leaf);
        for pin in self.pins[start..].iter_mut().filter(|pin| is_control(pin)) {
            pin.disable = Some(name.clone());
        }
        let (from, values): (Vec<String>, Vec<bool>) = gates.iter().cloned().unzip();
        self.rule(&from, &leaf, RuleKind::AnyIs(values));
        self.output(&leaf, PinType::Bit);
    }

    /// Drops each pin from index `start` on whose name an earlier one has, and its rules.
    pub(super) fn drop_repeats(&mut self, start: usize, first_rule: usize) {
        let mut repeated = Vec::new();
        for pin in self.pins.split_off(start) {
            match self.has(&pin.name) {
                true => repeated.push(pin.name),
                false => self.pins.push(pin),
            }
        }
        let rules = self.rules.split_off(first_rule);
        self.rules.extend(rules.into_iter().filter(|rule| !repeated.contains(&rule.to)));
    }
}

impl ScreenPin {
    pub(super) fn face(&mut self, face: Face) -> &mut ScreenPin {
        self.face = face;
        self
    }

    /// An empty label leaves the one that was made from the pin's name.
    pub(super) fn label(&mut self, label: &str) -> &mut ScreenPin {
        if !label.is_empty() {
            self.label = label.to_owned();
        }
        self
    }

    pub(super) fn group(&mut self, group: &str) -> &mut ScreenPin {
        self.group = group.to_owned();
        self
    }

    pub(super) fn initially(&mut self, value: f64) -> &mut ScreenPin {
        self.initial = value;
        self
    }

    /// Takes a full name.
    pub(super) fn alias(&mut self, name: impl Into<String>) -> &mut ScreenPin {
        self.aliases.push(name.into());
        self
    }

    pub(super) fn if_wired(&mut self) -> &mut ScreenPin {
        self.shown_with = vec![self.name.clone()];
        self
    }

    pub(super) fn read_by_io(&mut self, io_name: &str) -> &mut ScreenPin {
        self.io_names.push(format!("{IO_PREFIX}.{io_name}"));
        self
    }
}
