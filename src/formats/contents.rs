//! Files that are read once for many requests.
//!
//! A further property, or a further value of a constant, then sees the same model, and costs no
//! second run of Yosys and no second reading of a large circuit or matrix.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::{PlainModel, Request, text};
use crate::error::Result;
use crate::source::Source;

pub struct Contents {
    pub(super) model: Vec<u8>,
    /// In place of the request's properties file.
    pub(super) properties: Option<Arc<Source>>,
    /// What was last made of `model`, if its format has no expressions of its own.
    plain: Mutex<Option<PlainModel>>,
}

impl std::fmt::Debug for Contents {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(out, "{} bytes", self.model.len())
    }
}

impl Contents {
    pub fn new(model: Vec<u8>, properties: Option<Arc<Source>>) -> Arc<Self> {
        Arc::new(Self {
            model,
            properties,
            plain: Mutex::default(),
        })
    }

    /// Those of the files that `request` names.
    pub fn read(request: &Request) -> Result<Arc<Self>> {
        let properties = request.properties.as_deref().map(text::read).transpose()?;
        Ok(Self::new(text::read_bytes(&request.model)?, properties))
    }

    fn plain(&self) -> MutexGuard<'_, Option<PlainModel>> {
        self.plain.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn recall(&self, request: &Request) -> Option<PlainModel> {
        let fits = |it: &PlainModel| it.design.as_ref().is_none_or(|it| it.fits(request));
        self.plain().clone().filter(fits)
    }

    pub(super) fn remember(&self, plain: &PlainModel) {
        *self.plain() = Some(plain.clone());
    }
}
