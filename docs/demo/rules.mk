.PHONY: demo

demo: ## race the kernel on a burst of scripts with pipelines
	@docs/demo/demo.sh
