# page.c embeds these with the assembler, which the compiler's dependency lists do not cover.
$(BUILD)/agent/replay/page.o: $(addprefix agent/replay/page.,html css js) agent/replay/timeline.js
