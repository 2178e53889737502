//! What a file has besides its contents.

use std::fs::{self, File};
use std::io;
use std::path::Path;

/// Gives `new` all that `old` has, if that exists. An error means that it cannot stand in for it.
pub fn pass_on(old: &Path, new: &File) -> io::Result<()> {
    let metadata = match fs::metadata(old) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(()),
        metadata => metadata?,
    };
    #[cfg(unix)]
    {
        use std::os::unix::fs::{MetadataExt, fchown};
        let own = new.metadata()?;
        if metadata.nlink() > 1 {
            return Err(io::Error::other("it has hard links"));
        } else if (own.uid(), own.gid()) != (metadata.uid(), metadata.gid()) {
            fchown(new, Some(metadata.uid()), Some(metadata.gid()))?;
        }
        pass_on_extended(old, new)?;
    }
    // A change of owner clears some permissions, so they come last.
    new.set_permissions(metadata.permissions())
}

#[cfg(unix)]
fn pass_on_extended(old: &Path, new: &File) -> io::Result<()> {
    use xattr::FileExt;
    /// These vouch for the old contents, and any write voids them.
    const VOIDED: [&str; 3] = ["security.capability", "security.ima", "security.evm"];
    let names = match xattr::list(old) {
        Err(error) if error.kind() == io::ErrorKind::Unsupported => return Ok(()),
        names => names?,
    };
    // The new file may have inherited some from its folder, such as an access list.
    for name in names.chain(new.list_xattr()?).filter(|name| !VOIDED.iter().any(|voided| name == voided)) {
        match xattr::get(old, &name)? {
            value if value == new.get_xattr(&name)? => {}
            Some(value) => new.set_xattr(&name, &value)?,
            None => new.remove_xattr(&name)?,
        }
    }
    Ok(())
}
