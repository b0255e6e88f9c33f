"""The LLVM text around every program."""

# Each write to the state is first noted in a journal, so that `undo` can take an attempt back.
# A loop goes round only while the attempt has work to spare and the journal has room.
PRELUDE = """
@line = internal global i64 0
@work = internal global i64 0
@limit = internal global i64 0
@top = internal global i64 0
@noted = internal global i64 0
!0 = !{{}}
declare {{i64, i1}} @llvm.sadd.with.overflow.i64(i64, i64)
declare {{i64, i1}} @llvm.ssub.with.overflow.i64(i64, i64)
declare {{i64, i1}} @llvm.smul.with.overflow.i64(i64, i64)
declare void @llvm.memcpy.p0.p0.i64(ptr, ptr, i64, i1)

define internal void @remember(ptr %place) alwaysinline {{
  %exact = ptrtoint ptr %place to i64
  %address = and i64 %exact, -8
  %word = inttoptr i64 %address to ptr
  %old = load i64, ptr %word
  %noted = load i64, ptr @noted
  %entry = inttoptr i64 %noted to ptr
  %second = getelementptr i64, ptr %entry, i64 1
  store ptr %word, ptr %entry
  store i64 %old, ptr %second
  %next = add i64 %noted, 16
  store i64 %next, ptr @noted
  ret void
}}

define internal i64 @journal(ptr %table) alwaysinline {{
  %start = load i64, ptr %table, !invariant.load !0
  ret i64 %start
}}

define internal i64 @may_go_on(ptr %table) alwaysinline {{
  %work = load i64, ptr @work
  %more = add i64 %work, 1
  store i64 %more, ptr @work
  %limit = load i64, ptr @limit
  %spare = icmp slt i64 %more, %limit
  %start = call i64 @journal(ptr %table)
  %half = add i64 %start, {half}
  %noted = load i64, ptr @noted
  %room = icmp ult i64 %noted, %half
  %both = and i1 %spare, %room
  %truth = zext i1 %both to i64
  ret i64 %truth
}}

define internal i64 @undo(ptr %table) cold noinline {{
begin:
  %start = call i64 @journal(ptr %table)
  %noted = load i64, ptr @noted
  br label %test
test:
  %end = phi i64 [%noted, %begin], [%last, %restore]
  %any = icmp ugt i64 %end, %start
  br i1 %any, label %restore, label %done
restore:
  %last = sub i64 %end, 16
  %entry = inttoptr i64 %last to ptr
  %second = getelementptr i64, ptr %entry, i64 1
  %word = load ptr, ptr %entry
  %old = load i64, ptr %second
  store i64 %old, ptr %word
  br label %test
done:
  %line = load i64, ptr @line
  ret i64 %line
}}

{declarations}

define i64 @run(ptr dereferenceable({size}) %table) {{
{code}
undo:
  %line = call i64 @undo(ptr %table)
  ret i64 %line
}}
"""
