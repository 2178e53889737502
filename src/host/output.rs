//! Output that is kept in memory.

use std::cell::RefCell;
use std::io::{self, Write};
use std::rc::Rc;

use crate::value::memory::Charge;

/// A writer that keeps what it is given, which counts toward the memory limit. Its clones share that.
///
/// ```
/// let mut engine = xl::Engine::new();
/// let output = engine.capture_output();
/// engine.eval::<()>(r#"print "two is ", 1 + 1"#)?;
/// assert_eq!(output.take(), "two is 2\n");
/// # Ok::<(), xl::Error>(())
/// ```
#[derive(Clone)]
pub struct Captured(Rc<RefCell<(Vec<u8>, Charge)>>);

impl Captured {
    /// All that was written since the last call.
    pub fn take(&self) -> String {
        String::from_utf8_lossy(&self.0.replace((Vec::new(), Charge::new(0))).0).into()
    }
}

impl Default for Captured {
    fn default() -> Self {
        Self(Rc::new(RefCell::new((Vec::new(), Charge::new(0)))))
    }
}

impl Write for Captured {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let (kept, charge) = &mut *self.0.borrow_mut();
        kept.extend_from_slice(bytes);
        charge.change(kept.capacity());
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
