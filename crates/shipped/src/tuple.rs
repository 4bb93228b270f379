//! Keys and values as Ascent has them: tuples, where the rest of smrd has slices.

use smrd_tables::Columns;

pub trait Tuple {
    type Cells: AsRef<[i64]>;
    type Borrowed<'a>;

    fn cells(&self) -> Self::Cells;

    /// The cells of `row` in the first few of these columns.
    fn pick(row: &[i64], columns: Columns) -> Self::Borrowed<'_>;
}

/// The column that has `skipped` others of the set before it.
#[inline]
fn nth(mut columns: Columns, skipped: usize) -> usize {
    for _ in 0..skipped {
        columns &= columns - 1;
    }
    columns.trailing_zeros() as usize
}

macro_rules! tuple {
    ($width:literal: $($place:tt $cell:ty),*) => {
        #[allow(unused_variables, clippy::unused_unit, reason = "one tuple has no cells")]
        impl Tuple for ($($cell,)*) {
            type Cells = [i64; $width];
            type Borrowed<'a> = ($(&'a $cell,)*);

            #[inline]
            fn cells(&self) -> Self::Cells {
                [$(self.$place),*]
            }

            #[inline]
            fn pick(row: &[i64], columns: Columns) -> Self::Borrowed<'_> {
                ($(&row[nth(columns, $place)],)*)
            }
        }
    };
}

tuple!(0:);
tuple!(1: 0 i64);
tuple!(2: 0 i64, 1 i64);
tuple!(3: 0 i64, 1 i64, 2 i64);
tuple!(4: 0 i64, 1 i64, 2 i64, 3 i64);
tuple!(5: 0 i64, 1 i64, 2 i64, 3 i64, 4 i64);
tuple!(6: 0 i64, 1 i64, 2 i64, 3 i64, 4 i64, 5 i64);
tuple!(7: 0 i64, 1 i64, 2 i64, 3 i64, 4 i64, 5 i64, 6 i64);
tuple!(8: 0 i64, 1 i64, 2 i64, 3 i64, 4 i64, 5 i64, 6 i64, 7 i64);
tuple!(9: 0 i64, 1 i64, 2 i64, 3 i64, 4 i64, 5 i64, 6 i64, 7 i64, 8 i64);
