//! Rows as Ascent holds them: tuples, where the rest of smrd has slices.

pub trait Tuple {
    type Cells: AsRef<[i64]>;
    type Borrowed<'a>;

    fn of(row: &[i64]) -> Self;

    fn borrowed(row: &[i64]) -> Self::Borrowed<'_>;

    fn cells(&self) -> Self::Cells;
}

macro_rules! tuple {
    ($width:literal: $($column:tt $cell:ty),*) => {
        #[allow(unused_variables, clippy::unused_unit, reason = "one tuple has no columns")]
        impl Tuple for ($($cell,)*) {
            type Cells = [i64; $width];
            type Borrowed<'a> = ($(&'a $cell,)*);

            #[inline]
            fn of(row: &[i64]) -> Self {
                ($(row[$column],)*)
            }

            #[inline]
            fn borrowed(row: &[i64]) -> Self::Borrowed<'_> {
                let row = &row[..$width];
                ($(&row[$column],)*)
            }

            #[inline]
            fn cells(&self) -> Self::Cells {
                [$(self.$column),*]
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
