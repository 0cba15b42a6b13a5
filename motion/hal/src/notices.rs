//! What components have to tell the operator. A real-time function only sets a flag or fills a
//! buffer, and its component's source makes the text on another thread.

use kerf_types::Diagnostic;

use crate::{ComponentBuilder, Hal};

pub(crate) type NoticeSource = Box<dyn FnMut(&mut Vec<Diagnostic>) + Send>;

impl ComponentBuilder<'_> {
    /// Has `source` asked regularly, outside the real-time threads, for what the operator should see.
    pub fn notices(&mut self, source: impl FnMut(&mut Vec<Diagnostic>) + Send + 'static) {
        self.hal.notice_sources.push((Box::new(source), self.hal.loading));
    }
}

impl Hal {
    /// Adds a notice from outside HAL.
    pub fn notify(&mut self, notice: Diagnostic) {
        self.notices.push(notice);
    }

    /// The notices since the last call.
    pub fn take_notices(&mut self) -> Vec<Diagnostic> {
        self.notice_sources.iter_mut().for_each(|(source, _)| source(&mut self.notices));
        std::mem::take(&mut self.notices)
    }
}
