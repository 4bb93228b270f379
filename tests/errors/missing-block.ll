define i32 @main() {
  br label %elsewhere
}
