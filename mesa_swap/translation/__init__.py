"""A compiler from the cells' plain Python methods to machine code, for the `translated` engine.

It walks the syntax tree of our engine's loop, `library/loop.py`, and inlines every function that
the loop calls, the user's rules among them. The result is one function, as text in LLVM's
intermediate representation, which llvmlite compiles. docs/translation.md has the user's view.

## An example

Take this line of a rule, in a model whose `fuel` starts as the int 10:

    self.model.fuel = self.model.fuel - 0.5

1. `Statements.visit_Assign` visits the right side. `self.model` is followed during translation,
   and costs no code. `fuel` is data, so it is loaded from the *table*, an array that Python fills
   before each step and reads back after it.
2. The result is a `Value` with two *shapes*, int and float. A *tag* says which it has at run time.
3. `operators.binary` *splits* it: there is a branch for each shape. Both give a float, so the value
   that is merged from them has one shape.
4. The assignment stores the tag and the float. It first notes each old word in the *journal*.

With the registers and blocks renamed, the code is:

      %as_float = load double, ptr %fuel_float
      %as_int = load i64, ptr %fuel_int
      %tag = load i64, ptr %fuel_tag
      switch i64 %tag, label %undo [i64 FLOAT, label %is_float  i64 INT, label %is_int]
    is_float:
      %first = fsub double %as_float, 0.5
      br label %join
    is_int:
      %converted = sitofp i64 %as_int to double
      %second = fsub double %converted, 0.5
      br label %join
    join:
      %result = phi double [%first, %is_float], [%second, %is_int]
      call void @remember(ptr %fuel_tag)
      store i64 FLOAT, ptr %fuel_tag
      call void @remember(ptr %fuel_float)
      store double %result, ptr %fuel_float

Set `MESA_SWAP_DEBUG=1` to see the code for any model.

## The ideas

- **Types are inferred to a fixed point.** Each variable and attribute has a `ShapeSet`. If a rule
  also assigned None to `fuel`, its set would grow, and the load above would be wrong. The whole
  program is then written again, in another *pass*, until no set grows.
- **To hand over** is to deoptimise. When the program meets anything unusual, such as an overflow or
  a missing attribute, it jumps to `undo`. That restores all that is in the journal, and the Python
  engine makes the same attempt. So translated code has no exceptions of its own.
- **To refuse** is to fail during translation, by raising a `Refusal`. The user is told of each
  such *obstacle*, and the Python engine makes the whole run.
- **Captures** are what the code reads from Python's objects. Data is fetched for each step.
  Functions and classes are compiled in, under *guards* that check that they are still the same.
- **Stand-ins** replace built-ins, NumPy, the grid and `Cell`. Most are plain Python, in `library/`,
  and are translated like the user's code. They rest on *primitives*, which write LLVM themselves.

## The files

Start with `values.py`. Then read the translator, which is one object, from its lowest layer up.
Each of these classes extends the one before:

| File             | Class         | What it writes                                          |
| ---------------- | ------------- | ------------------------------------------------------- |
| `flow.py`        | `Flow`        | Branches, loads and stores for values of several shapes |
| `inlining.py`    | `Inlining`    | The body of a function or a generator, in place         |
| `calls.py`       | `Calls`       | Calls, attributes, iteration and truth, by type         |
| `expressions.py` | `Expressions` | Each node of an expression                              |
| `statements.py`  | `Statements`  | Each node of a statement                                |
| `translator.py`  | `Translator`  | The whole program, pass after pass                      |

They are helped by:

- `code.py`: the text that is being written. `joins.py`: merging branches. `prelude.py`: the rest
  of the text, with the journal.
- `frames.py`: local variables. `binding.py`: a call's arguments. `comprehensions.py`.
- `source.py`: a function's syntax tree. `captures.py`: inputs and guards.
- `subroutines.py`: the few functions of the library that are called, and not inlined.
- `naming.py`: a value's name in a message. `obstacles.py`: the remedy for each refusal.

These say what an operation means for each type:

- `registry.py`: how stand-ins and primitives are registered. `library/`: the stand-ins.
- `operators.py` and `arithmetic.py`: operators in general, and on numbers.
- `descriptors.py`: Python's rules for attributes. `attributes.py` applies them to cells, labels and
  classes, and `captured_objects.py` to the model and other objects.
- `memory.py`: the primitives for arrays, containers and cells' attributes.
- `set_order.py`: which sets have a known order, and so can be looped over.

And these run the result:

- `program.py`: finding or making a program, and running it for a step. `machine.py`: compiling it,
  and the cache on disk. `budget.py`: whether compiling again will pay. `guards.py`: whether a
  program is still valid. `edited_agents.py`: which agents Python has changed.
  `inputs.py`: the captured data in the table. `narrowing.py`: what a program may leave out.
  `isolation.py`: holding back Ctrl-C and other threads.
- `world.py`: the arrays that it works on. `columns.py`: cells' attributes as arrays.
- `kept.py`: the lists, deques and arrays that cells keep. `kept_memory.py` has their primitives.
- `codec.py` and `packer.py`: Python's values as words, and back.
- `references.py`: attributes that hold cells, with `reference_codec.py` and `kept_cells.py`.
"""
