pub fn errors(_: &mut crate::context::Declarations, _: crate::context::FileId) -> Vec<crate::source::Diagnostic> { Vec::new() }
