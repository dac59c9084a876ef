//! Models in the file system.

use std::collections::HashMap;
use std::io::Write;
use std::path::{Path, PathBuf};

use safetensors::tensor::TensorView;
use serde_json::json;

use super::{KEY, Parts, Tensor};
use crate::{Error, Result};

const MAX_BYTES: u64 = 4 << 30;
const MAX_LINKS: usize = 40;

impl Parts {
    pub fn read(path: &Path) -> Result<Self> {
        let unreadable = |cause: &dyn std::fmt::Display| {
            Error::Model(format!(
                "{}: cannot read the model ({cause}); check the path",
                path.display()
            ))
        };
        if std::fs::metadata(path).map_err(|error| unreadable(&error))?.len() > MAX_BYTES {
            return Err(unreadable(&"it is larger than 4 GiB"));
        }
        let bytes = std::fs::read(path).map_err(|error| unreadable(&error))?;
        Self::from_bytes(&bytes)
            .map_err(|error| Error::Model(format!("{}: {error}", path.display())))
    }

    /// Replaces the file at `path` whole, or leaves it as it was. A file keeps its owner and its
    /// permissions, and a link leads to the new content.
    pub fn write(&self, path: &Path) -> Result<()> {
        let attempt = || -> std::io::Result<()> {
            let (path, old) = (&behind_links(path), std::fs::metadata(path).ok());
            let bytes = self.to_bytes().map_err(std::io::Error::other)?;
            if old.as_ref().is_some_and(|old| !old.is_file()) {
                return std::fs::write(path, bytes); // a pipe or a device must not be replaced
            }
            let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty());
            let mut builder = tempfile::Builder::new();
            // Temporary files are private by default; a model should follow the umask.
            #[cfg(unix)]
            builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o666));
            let mut file = builder.tempfile_in(folder.unwrap_or(Path::new(".")))?;
            if let Some(old) = old {
                #[cfg(unix)]
                {
                    use std::os::unix::fs::{MetadataExt, fchown};
                    // Only root may give a file away, and others only to a group of theirs.
                    _ = fchown(&file, Some(old.uid()), Some(old.gid()))
                        .or_else(|_| fchown(&file, None, Some(old.gid())));
                }
                file.as_file().set_permissions(old.permissions())?;
            }
            file.write_all(&bytes)?;
            file.as_file().sync_all()?;
            file.persist(path)?;
            Ok(())
        };
        attempt().map_err(|error| {
            let (path, cause) = (path.display(), error.kind());
            Error::Model(format!(
                "{path}: cannot write the model ({cause}); choose a folder that exists and has room"
            ))
        })
    }

    fn to_bytes(&self) -> std::result::Result<Vec<u8>, safetensors::SafeTensorError> {
        let views = self.tensors.iter().map(|(name, Tensor { shape, data })| {
            Ok((name, TensorView::new(data.dtype(), shape.clone(), data.as_bytes())?))
        });
        let views: std::result::Result<Vec<_>, safetensors::SafeTensorError> = views.collect();
        let envelope =
            json!({ "format": self.format, "checksum": self.checksum(), "header": self.header });
        safetensors::serialize(views?, Some(HashMap::from([(KEY.into(), envelope.to_string())])))
    }
}

/// The last may lead to a file that does not exist yet.
fn behind_links(path: &Path) -> PathBuf {
    let next = |link: &PathBuf| Some(link.parent()?.join(link.read_link().ok()?));
    std::iter::successors(Some(path.to_owned()), next).take(MAX_LINKS).last().unwrap_or_default()
}
