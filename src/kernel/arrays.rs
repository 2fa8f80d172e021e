//! What the FFT and the NTT share: operands, the arrays of a convolution, and their threading.

use std::array::from_fn;

use bytemuck::Pod;

use super::threads::join;

pub const MAX_ARRAYS: usize = 6;
/// Work on fewer bytes than this is not worth handing to another thread.
pub const PARALLEL_BYTES: usize = 64 << 10;

/// The threshold for a pass that does little with each byte, such as a copy.
pub const STREAM_BYTES: usize = 256 << 10;

/// `[f(0), f(1), ..]` in the shape of `like`, always inlined, which `array::from_fn` is not.
macro_rules! bundle {
    ($like:expr, |$i:ident| $value:expr) => {{
        let mut all = $like;
        #[allow(clippy::needless_range_loop)]
        for $i in 0..all.len() {
            all[$i] = $value;
        }
        all
    }};
}
pub(crate) use bundle;

/// The number `limbs * 2^(64 * zeros)`.
#[derive(Clone, Copy)]
pub struct Shifted<'a> {
    pub limbs: &'a [u64],
    pub zeros: usize,
}

impl<'a> Shifted<'a> {
    pub fn new(limbs: &'a [u64]) -> Self {
        Self { limbs, zeros: 0 }
    }

    pub fn len(self) -> usize {
        self.zeros + self.limbs.len()
    }
}

/// Windows of `N` bytes over an operand that is extended with zeros on both sides.
pub struct Windows<'a, const N: usize> {
    bytes: &'a [u8],
    zero_bytes: usize,
    /// `N` zeros and the first `N` bytes, and then the last `N` bytes and `N` zeros.
    edges: [[[u8; N]; 2]; 2],
}

impl<'a, const N: usize> Windows<'a, N> {
    #[inline(always)]
    pub fn new(operand: Shifted<'a>) -> Self {
        let bytes: &[u8] = bytemuck::cast_slice(operand.limbs);
        let (mut edges, length) = ([[[0; N]; 2]; 2], bytes.len().min(N));
        edges[0][1][..length].copy_from_slice(&bytes[..length]);
        edges[1][0][N - length..].copy_from_slice(&bytes[bytes.len() - length..]);
        Self { bytes, zero_bytes: 8 * operand.zeros, edges }
    }

    /// The window that starts at byte `start`, or `None` if it lies wholly outside the operand.
    #[inline(always)]
    pub fn at(&self, start: isize) -> Option<&[u8; N]> {
        let start = start - self.zero_bytes as isize;
        let past_end = start + N as isize - self.bytes.len() as isize;
        if start <= -(N as isize) || past_end >= N as isize {
            None
        } else if start < 0 {
            self.edges[0].as_flattened()[(start + N as isize) as usize..].first_chunk()
        } else if past_end > 0 {
            self.edges[1].as_flattened()[past_end as usize..].first_chunk()
        } else {
            self.bytes[start as usize..].first_chunk()
        }
    }
}

/// The second factor of a pointwise product.
#[derive(Clone, Copy)]
pub enum Factor {
    Array(usize),
    Transformed,
}

/// Output `i` replaces array `i` with `array[i] * by`, plus or minus the product of two more
/// arrays. It may use no array before `i`, since those are already replaced.
#[derive(Clone, Copy)]
pub struct Output {
    pub by: Factor,
    pub second: Option<(usize, usize)>,
    pub subtract: bool,
}

impl Output {
    pub fn times(by: Factor) -> Self {
        Self { by, second: None, subtract: false }
    }
}

/// The arrays of a convolution, all of one length; unused ones are empty. With no outputs they
/// are only transformed.
pub struct Arrays<'a, T> {
    pub arrays: [&'a mut [T]; MAX_ARRAYS],
    /// An operand that is transformed already.
    pub transformed: &'a [T],
    pub outputs: &'a [Output],
}

impl<'a, T: Pod + Send + Sync> Arrays<'a, T> {
    pub fn new(arrays: impl IntoIterator<Item = &'a mut [T]>, outputs: &'a [Output]) -> Self {
        let mut arrays = arrays.into_iter();
        Self { arrays: from_fn(|_| arrays.next().unwrap_or_default()), transformed: &[], outputs }
    }

    pub fn len(&self) -> usize {
        self.arrays[0].len()
    }

    /// The same arrays as vectors, for which they must be aligned.
    pub fn cast<V: Pod>(self) -> Arrays<'a, V> {
        // An empty slice need not be aligned.
        Arrays {
            arrays: self.arrays.map(|array| {
                if array.is_empty() { &mut [] } else { bytemuck::cast_slice_mut(array) }
            }),
            transformed: if self.transformed.is_empty() {
                &[]
            } else {
                bytemuck::cast_slice(self.transformed)
            },
            outputs: self.outputs,
        }
    }

    /// Part `index` of the arrays, when each is divided into `parts` equal parts.
    #[inline(always)]
    pub fn part(&mut self, index: usize, parts: usize) -> Arrays<'_, T> {
        let length = self.len() / parts;
        let range = index * length..(index + 1) * length;
        let mut arrays: [&mut [T]; MAX_ARRAYS] = Default::default();
        for (part, array) in arrays.iter_mut().zip(&mut self.arrays) {
            *part = array.get_mut(range.clone()).unwrap_or_default();
        }
        Arrays {
            arrays,
            transformed: self.transformed.get(range).unwrap_or_default(),
            outputs: self.outputs,
        }
    }

    pub fn inputs(&mut self) -> impl Iterator<Item = &mut [T]> {
        self.arrays.iter_mut().map(|array| &mut **array).take_while(|array| !array.is_empty())
    }

    /// Calls `work(index, array)` on each array in use, in parallel if they are long.
    pub fn for_inputs(&mut self, work: &(impl Fn(usize, &mut [T]) + Sync)) {
        let (count, together) =
            (self.inputs().count(), 4 * PARALLEL_BYTES / size_of_val(self.arrays[0]));
        for_runs(&mut self.arrays[..count], 0, together, &|first, arrays| {
            (first..).zip(arrays).for_each(|(index, array)| work(index, array));
        });
    }

    pub fn results(&mut self) -> impl Iterator<Item = &mut [T]> {
        let count = self.outputs.len();
        self.inputs().take(count)
    }

    /// Calls `work` on each of `parts` equal parts of the arrays, on all threads.
    pub fn for_parts(
        &mut self,
        parts: std::ops::Range<usize>,
        work: &(impl Fn(usize, Arrays<T>) + Sync),
    ) {
        if parts.len() == 1 || size_of_val(self.arrays[0]) < 2 * PARALLEL_BYTES {
            let (count, first) = (parts.len(), parts.start);
            return parts.for_each(|index| work(index, self.part(index - first, count)));
        }
        let (middle, outputs) = (parts.start.midpoint(parts.end), self.outputs);
        let (bytes, at) =
            (size_of_val(self.arrays[0]), self.len() / parts.len() * (middle - parts.start));
        let [left, right] = cut_rows(self.arrays.each_mut().map(|array| &mut **array), at);
        let (low, high) = self.transformed.split_at_checked(at).unwrap_or_default();
        let mut right = Arrays { arrays: right, transformed: high, outputs };
        let mut left = Arrays { arrays: left, transformed: low, outputs };
        fork(
            bytes,
            || left.for_parts(parts.start..middle, work),
            || right.for_parts(middle..parts.end, work),
        );
    }

    /// Computes the outputs by pointwise multiplication. `add(x, y, sign)` is `x + y * sign`.
    #[inline(always)]
    pub fn multiply_points(&mut self, multiply: impl Fn(T, T) -> T, add: impl Fn(T, T, f64) -> T) {
        for (index, output) in self.outputs.iter().enumerate() {
            let (done, later) = self.arrays.split_at_mut(index + 1);
            let (points, later) = (&mut *done[index], |at: usize| &*later[at - index - 1]);
            let by = match output.by {
                Factor::Array(same) if same == index => None,
                Factor::Array(other) => Some(later(other)),
                Factor::Transformed => Some(self.transformed),
            };
            if let Some(by) = by {
                for (x, &y) in points.iter_mut().zip(by) {
                    *x = multiply(*x, y);
                }
            } else {
                for x in points.iter_mut() {
                    *x = multiply(*x, *x);
                }
            }
            if let Some((a, b)) = output.second {
                let sign = if output.subtract { -1.0 } else { 1.0 };
                for (x, (&a, &b)) in points.iter_mut().zip(later(a).iter().zip(later(b))) {
                    *x = add(*x, multiply(a, b), sign);
                }
            }
        }
    }
}

/// Runs both closures, on two threads if they cover enough bytes and this thread is in a pool.
pub fn fork<A: Send, B: Send>(
    bytes: usize,
    first: impl FnOnce() -> A + Send,
    second: impl FnOnce() -> B + Send,
) -> (A, B) {
    match bytes >= 2 * PARALLEL_BYTES {
        true => join(first, second),
        false => (first(), second()),
    }
}

/// Copies between slices of equal length, on all threads.
pub fn copy<T: Copy + Send + Sync>(target: &mut [T], source: &[T]) {
    if size_of_val(source) <= STREAM_BYTES {
        return target.copy_from_slice(source);
    }
    let ((low, high), (first, second)) =
        (target.split_at_mut(source.len() / 2), source.split_at(source.len() / 2));
    fork(STREAM_BYTES, || copy(low, first), || copy(high, second));
}

/// Splits `block` into `N` rows of equal length.
#[inline(always)]
pub fn rows_of<T, const N: usize>(mut block: &mut [T]) -> [&mut [T]; N] {
    let length = block.len() / N;
    from_fn(|_| block.split_off_mut(..length).unwrap_or_default())
}

/// Cuts every row that is not empty in two, at the same column.
fn cut_rows<T, const N: usize>(rows: [&mut [T]; N], column: usize) -> [[&mut [T]; N]; 2] {
    let mut right = rows;
    let left = from_fn(|i| right[i].split_off_mut(..column).unwrap_or_default());
    [left, right]
}

/// Calls `work(rows, first_column)` on ranges of columns, in parallel.
pub fn for_stretches<T: Send, const N: usize>(
    rows: [&mut [T]; N],
    first_column: usize,
    work: &(impl Fn([&mut [T]; N], usize) + Sync),
) {
    let columns = rows[0].len();
    if columns * N * size_of::<T>() <= 4 * PARALLEL_BYTES {
        return work(rows, first_column);
    }
    let [left, right] = cut_rows(rows, columns / 2);
    join(
        || for_stretches(left, first_column, work),
        || for_stretches(right, first_column + columns / 2, work),
    );
}

/// Calls `work(first_index, run)` in parallel, on runs of at most `together` items, but at least
/// one.
pub fn for_runs<T: Send>(
    items: &mut [T],
    first_index: usize,
    together: usize,
    work: &(impl Fn(usize, &mut [T]) + Sync),
) {
    if items.len() <= together.max(1) {
        return work(first_index, items);
    }
    let (left, right) = items.split_at_mut(items.len() / 2);
    let middle = first_index + left.len();
    fork(
        usize::MAX,
        || for_runs(left, first_index, together, work),
        || for_runs(right, middle, together, work),
    );
}

/// A range of the columns of each row, starting at `first`. Unlike `array::map`, it is always
/// inlined.
#[inline(always)]
pub fn columns_of<'a, T, const N: usize>(
    rows: &'a mut [&mut [T]; N],
    first: usize,
    count: usize,
) -> [&'a mut [T]; N] {
    let mut parts: [&mut [T]; N] = from_fn(|_| Default::default());
    for (part, row) in parts.iter_mut().zip(rows) {
        *part = &mut row[first..][..count];
    }
    parts
}

/// Replaces each column by `change(index, column)`.
#[inline(always)]
pub fn change_columns<T: Copy, const N: usize>(
    mut rows: [&mut [T]; N],
    mut change: impl FnMut(usize, [T; N]) -> [T; N],
) {
    let length = rows[0].len();
    let rows = columns_of(&mut rows, 0, length);
    #[allow(clippy::needless_range_loop)]
    for column in 0..length {
        let changed = change(column, bundle!([rows[0][column]; N], |row| rows[row][column]));
        for row in 0..N {
            rows[row][column] = changed[row];
        }
    }
}
