# page.c embeds these with the assembler, which the compiler's dependency lists do not cover.
$(BUILD)/agent/report/page.o: $(addprefix agent/report/page.,html css js)
