@big = global [9999999999 x [9999999999 x i64]] zeroinitializer
define i32 @main() {
  store i64 1, ptr @big
  ret i32 0
}
