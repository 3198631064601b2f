//! What needs this module's private items.

mod codecs;
