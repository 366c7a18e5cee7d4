/* Runs numbered tasks on the calling thread and on helpers. Tasks write to separate memory, so the
 * result does not depend on who ran which. A training step calls this every few hundred
 * microseconds, which is about what waking a thread costs, so helpers spin briefly before sleeping. */
#include "kernels.h"

#include <fenv.h>
#include <pthread.h>
#include <sched.h>
#include <stdatomic.h>

#define SPINS 2000
#define CALLS_ALONE 256

static struct {
    pthread_mutex_t sleep;
    pthread_cond_t wake;
    void (*run)(const void *job, long task);
    const void *job;
    fenv_t environment; /* the caller flushes denormals to zero, and helpers must too */
    atomic_long unclaimed, unfinished;
    atomic_int sleepers, callers, calls_alone;
    int helpers;
} pool = {.sleep = PTHREAD_MUTEX_INITIALIZER, .wake = PTHREAD_COND_INITIALIZER};

static void drain(int helping) {
    for (long left = atomic_load(&pool.unclaimed); left > 0; left = atomic_load(&pool.unclaimed)) {
        if (!atomic_compare_exchange_weak(&pool.unclaimed, &left, left - 1)) continue;
        if (helping) fesetenv(&pool.environment);
        pool.run(pool.job, left - 1);
        atomic_fetch_sub(&pool.unfinished, 1);
    }
}

static void *help(void *unused) {
    for (;;) {
        for (int spin = 0; spin < SPINS && !atomic_load(&pool.unclaimed); spin++) sched_yield();
        if (!atomic_load(&pool.unclaimed)) {
            pthread_mutex_lock(&pool.sleep);
            atomic_fetch_add(&pool.sleepers, 1);
            while (!atomic_load(&pool.unclaimed)) pthread_cond_wait(&pool.wake, &pool.sleep);
            atomic_fetch_sub(&pool.sleepers, 1);
            pthread_mutex_unlock(&pool.sleep);
        }
        drain(1);
    }
    return unused;
}

void sj_start_helpers(int count) {
    pthread_t thread;
    while (pool.helpers < count && !pthread_create(&thread, 0, help, 0)) pool.helpers += !pthread_detach(thread);
}

static void run_with_helpers(void (*run)(const void *, long), const void *job, long count) {
    pool.run = run;
    pool.job = job;
    fegetenv(&pool.environment);
    atomic_store(&pool.unfinished, count);
    atomic_store(&pool.unclaimed, count);
    if (atomic_load(&pool.sleepers)) {
        pthread_mutex_lock(&pool.sleep);
        pthread_cond_broadcast(&pool.wake);
        pthread_mutex_unlock(&pool.sleep);
    }
    drain(0);
    while (atomic_load(&pool.unfinished)) sched_yield();
}

/* Callers that overlap are JAX devices, which fill the cores by themselves. Helpers would only take
 * their time, so after an overlap the next calls work alone. */
void run_tasks(void (*run)(const void *, long), const void *job, long count) {
    const int overlaps = atomic_fetch_add(&pool.callers, 1);
    const int alone = overlaps ? CALLS_ALONE : atomic_load(&pool.calls_alone);
    if (alone) atomic_store(&pool.calls_alone, alone - 1);
    if (alone || count < 2 || !pool.helpers)
        for (long task = 0; task < count; task++) run(job, task);
    else
        run_with_helpers(run, job, count);
    atomic_fetch_sub(&pool.callers, 1);
}
