/* Runs numbered tasks on the calling thread and on helpers. Tasks write to separate memory, so the
 * result does not depend on who ran which. A training step calls this every few hundred
 * microseconds, which is about what waking a thread costs, so helpers spin briefly before sleeping. */
#include <fenv.h>
#include <pthread.h>
#include <sched.h>
#include <stdatomic.h>

#define SPINS 2000

static struct {
    pthread_mutex_t owner, sleep;
    pthread_cond_t wake;
    void (*run)(const void *job, long task);
    const void *job;
    fenv_t environment; /* the caller flushes denormals to zero, and helpers must too */
    atomic_long unclaimed, unfinished;
    atomic_int sleepers;
    int helpers;
} pool = {.owner = PTHREAD_MUTEX_INITIALIZER, .sleep = PTHREAD_MUTEX_INITIALIZER, .wake = PTHREAD_COND_INITIALIZER};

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

static void run_tasks(void (*run)(const void *, long), const void *job, long count) {
    if (count < 2 || !pool.helpers || pthread_mutex_trylock(&pool.owner)) {
        for (long task = 0; task < count; task++) run(job, task);
        return;
    }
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
    pthread_mutex_unlock(&pool.owner);
}
