# The tool that wrote this copy does the building and the grading. If it has
# moved, or this is another machine, put pathcopy on PATH or set PATHCOPY.
PATHCOPY ?= $(shell tool="$$(cat build/tool 2>/dev/null)"; test -x "$$tool" && echo "$$tool" || echo pathcopy)
STAGE    ?= 0
FILE     ?= $(wildcard stages/$(STAGE)-*.cow)

.PHONY: all grade run trace shell
.NOTPARALLEL:

all:
	@"$(PATHCOPY)" lab -build .

grade:
	@"$(PATHCOPY)" lab -grade -stage $(STAGE) $(ARGS) .

run: all
	@"$(PATHCOPY)" run -kernel build/pathcopy.elf $(ARGS) $(FILE)

trace: all
	@echo "The trace goes to build/trace.html."
	@"$(PATHCOPY)" run -kernel build/pathcopy.elf -trace build/trace.html $(ARGS) $(FILE)

shell: all
	@"$(PATHCOPY)" shell -kernel build/pathcopy.elf $(ARGS)
