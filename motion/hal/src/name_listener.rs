//! Tells components about the names that a HAL file uses. In a dry run, a driver learns from them
//! what hardware to assume. It can also explain why a name does not exist.

use crate::{ComponentBuilder, Hal, Result};

pub(crate) type NameListener = Box<dyn FnMut(&mut ComponentBuilder, &str) -> Result<()> + Send>;

impl Hal {
    /// Passes a pin's or function's name to every listening component, before it is looked up.
    pub fn announce_name(&mut self, name: &str) -> Result<()> {
        let (mut listeners, newest) = (std::mem::take(&mut self.listeners), self.loading);
        let result = listeners.iter_mut().try_for_each(|(listener, owner)| {
            self.loading = *owner;
            let heard = listener(&mut ComponentBuilder { hal: self, prefix: String::new() }, name);
            self.fault.take().map_or(heard, Err)
        });
        (self.listeners, self.loading) = (listeners, newest);
        result
    }
}
