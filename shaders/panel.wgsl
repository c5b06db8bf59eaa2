// The blocked pass, part 2, where the time goes: scratch -= L L[P]ᵀ. A thread keeps 4 rows × PANEL columns in
// registers, so five loads feed 64 multiply-adds. Neighbouring workgroups share a tile of L through the cache,
// and all the threads of one read the same entries of the block.

@group(0) @binding(2) var<storage> rows: array<vec4f>;
@group(0) @binding(3) var<storage> block: array<vec4f>;
@group(0) @binding(4) var<storage> state: State;
@group(0) @binding(5) var<storage, read_write> scratch: array<vec4f>;

// Four columns of four rows.
struct Quad { a: vec4f, b: vec4f, c: vec4f, d: vec4f }

fn load(s: u32) -> Quad {
  return Quad(scratch[s], scratch[s + LANES], scratch[s + 2 * LANES], scratch[s + 3 * LANES]);
}

fn store(s: u32, q: Quad) {
  scratch[s] = q.a;
  scratch[s + LANES] = q.b;
  scratch[s + 2 * LANES] = q.c;
  scratch[s + 3 * LANES] = q.d;
}

fn less(q: Quad, l: vec4f, w: vec4f) -> Quad {
  return Quad(q.a - l * w.x, q.b - l * w.y, q.c - l * w.z, q.d - l * w.w);
}

@compute @workgroup_size(LANES)
fn main(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) t: u32) {
  if group.x * PANEL >= state.count {
    return;
  }
  let r = rowsAt(group.y, t);
  let s = scratchAt(group.y, t) + group.x * PANEL * LANES;
  var q0 = load(s);
  var q1 = load(s + 4 * LANES);
  var q2 = load(s + 8 * LANES);
  var q3 = load(s + 12 * LANES);
  for (var column = params.factor; column < params.factor + params.rank; column++) {
    let l = rows[r + column * LANES];
    let w = (column * BLOCK + group.x * PANEL) / 4;
    q0 = less(q0, l, block[w]);
    q1 = less(q1, l, block[w + 1]);
    q2 = less(q2, l, block[w + 2]);
    q3 = less(q3, l, block[w + 3]);
  }
  store(s, q0);
  store(s + 4 * LANES, q1);
  store(s + 8 * LANES, q2);
  store(s + 12 * LANES, q3);
}
