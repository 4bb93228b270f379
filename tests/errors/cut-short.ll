define i32 @main() {
  %1 = alloca i32, align 4
  store i32 0, ptr
