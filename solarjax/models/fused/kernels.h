/* What the training kernels share: the threads, and XLA's way of calling. */
#ifndef SJ_KERNELS_H
#define SJ_KERNELS_H

#include "xla/ffi/api/c_api.h"

void sj_start_helpers(int count);

/* Returns when run(job, task) has returned for each task below `count`. */
void run_tasks(void (*run)(const void *job, long task), const void *job, long count);

/* XLA's first call only asks for the version of its interface. */
static inline int answers_handshake(XLA_FFI_CallFrame *frame) {
    if (!frame->extension_start || frame->extension_start->type != XLA_FFI_Extension_Metadata) return 0;
    XLA_FFI_Metadata *metadata = ((XLA_FFI_Metadata_Extension *)frame->extension_start)->metadata;
    metadata->api_version =
        (XLA_FFI_Api_Version){XLA_FFI_Api_Version_STRUCT_SIZE, 0, XLA_FFI_API_MAJOR, XLA_FFI_API_MINOR};
    metadata->traits = 0;
    return 1;
}

static inline long axis(const XLA_FFI_Buffer *buffer, int from_end) {
    return (long)buffer->dims[buffer->rank - from_end];
}

/* The product of all but the last `own` axes: the members that vmap has added. */
static inline long leading(const XLA_FFI_Buffer *buffer, int own) {
    long count = 1;
    for (int i = 0; i < buffer->rank - own; i++) count *= (long)buffer->dims[i];
    return count;
}

#endif
