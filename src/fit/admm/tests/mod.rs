mod fits;
mod steps;
