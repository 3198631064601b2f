//! Files in and out, predictions, and the inference protocol.
