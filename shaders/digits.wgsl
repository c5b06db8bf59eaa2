// The pool is chosen by radix selection on the rows' 64-bit keys. Each word of a key is three digits, of 11, 11 and
// 10 bits, and params.digit says which of the six is being counted.

fn digitShift() -> u32 {
  return select(21 - 11 * (params.digit % 3), 0, params.digit % 3 == 2);
}

fn digitMask() -> u32 {
  return select(BINS - 1, BINS / 2 - 1, params.digit % 3 == 2);
}

// The bits of a key that belong to this digit and the later ones.
fn undecided() -> vec2u {
  let bits = (digitMask() << digitShift()) | ((1u << digitShift()) - 1);
  return select(vec2u(0, bits), vec2u(bits, NONE), params.digit < 3);
}
