/* Describes the emulated ESP32-S3 to GCC and binutils, which load this through XTENSA_GNU_CONFIG. It is QEMU's
 * de233_fpu core, without what the S3 lacks and with the two multiplications that the handler adds.
 * .ci/install-xtensa builds it, with the headers of those two programs' sources. */
#include <stdint.h>

#include "core-isa.h"

#undef XCHAL_HAVE_MUL32_HIGH
#define XCHAL_HAVE_MUL32_HIGH 1
#undef XCHAL_HAVE_DFP
#define XCHAL_HAVE_DFP 0
#define XSHAL_ABI XTHAL_ABI_WINDOWED
#define XSHAL_USE_ABSOLUTE_LITERALS 0
#define XCHAL_HAVE_MMU 0

#define XTENSA_CONFIG_DEFINITION
#include "ansidecl.h"
#include "xtensa-dynconfig.h"
#include "xtensa-modules.c.inc"

XTENSA_CONFIG_INSTANCE_LIST;

/* GCC's predefined macros. */
#undef XTENSA_CONFIG_ENTRY
#define STRING(value) #value
#define XTENSA_CONFIG_ENTRY(name) "__" #name "=" STRING(name)
const char *const xtensa_config_strings[] = {XTENSA_CONFIG_ENTRY_LIST, 0};
const int plugin_is_GPL_compatible = 1;
