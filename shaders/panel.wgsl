// The blocked pass, part 2, where the time goes: scratch -= L L[P]ᵀ. A thread keeps 8 rows × PANEL columns in
// registers, four rows from each of two tiles, so four loads feed 64 multiply-adds. Neighbouring workgroups share
// their tiles of L through the cache, and all the threads of one read the same entries of the block.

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
  // An odd last tile is paired with itself, and the thread stores the same sums twice.
  let tiles = min(2 * group.y + vec2u(0, 1), vec2u(params.tiles - 1));
  var r = vec2u(rowsAt(tiles.x, t), rowsAt(tiles.y, t)) + params.factor * LANES;
  let s = vec2u(scratchAt(tiles.x, t), scratchAt(tiles.y, t)) + group.x * PANEL * LANES;
  var q0 = load(s.x);
  var q1 = load(s.x + 4 * LANES);
  var q2 = load(s.y);
  var q3 = load(s.y + 4 * LANES);
  let first = (params.factor * BLOCK + group.x * PANEL) / 4;
  let end = first + params.rank * (BLOCK / 4);
  for (var w = first; w < end; w += BLOCK / 4) {
    let upper = rows[r.x];
    let lower = rows[r.y];
    r += LANES;
    let left = block[w];
    let right = block[w + 1];
    q0 = less(q0, upper, left);
    q1 = less(q1, upper, right);
    q2 = less(q2, lower, left);
    q3 = less(q3, lower, right);
  }
  store(s.x, q0);
  store(s.x + 4 * LANES, q1);
  store(s.y, q2);
  store(s.y + 4 * LANES, q3);
}
