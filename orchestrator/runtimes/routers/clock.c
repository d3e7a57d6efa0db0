/* Virtual time for an unmodified routing daemon, by LD_PRELOAD.
 *
 * A router's processes share one page with the emulator. It holds the time, which only the
 * emulator moves, and a place for each thread. One thread runs at a time. Where it would block, it
 * notes what it waits for and gives the turn to the next. Once none can go on, the turn goes back
 * to the emulator, with the earliest deadline. So computing takes no emulated time, and the order
 * of the threads owes nothing to the kernel's scheduler.
 *
 * A blocking call that is not replaced here keeps the turn for ever. The emulator notices, and
 * names the call. FRR 8 and BIRD 2 make none: they use no epoll or timerfd, and do not fork.
 */
#undef _FORTIFY_SOURCE /* it would define some of these functions inline */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <linux/futex.h>
#include <poll.h>
#include <pthread.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <sys/time.h>
#include <unistd.h>

/* The C library's own function of this name. */
#define REAL(name) ({ static void *found; \
    (__typeof__(&name))(found ? found : (found = dlsym(RTLD_NEXT, #name))); })

#define SECOND 1000000000LL
#define MILLISECOND 1000000LL
#define NEVER INT64_MAX
#define TO_REALTIME (945684800 * SECOND) /* library.py says which date that makes time 0 */
enum { PAGE_BYTES = 4096, MAX_THREADS = 60, STILL_RUNNING = -1, EXITED = -2 };
enum { MOST_POLLS = 500, MOST_EMPTY_POLLS = 8 }; /* in a row, before it is taken for spinning */

typedef bool Test(void *);

struct thread {
    uint32_t has_turn;
    int process;    /* the place of its process's first thread, plus one; 0 if the place is free */
    uint64_t seen;  /* the count of changes at which it last found nothing to do */
    int64_t deadline;
    Test *test;     /* what it waits for; only its own process can call this */
    void *argument;
    pthread_cond_t *condition;
    pthread_t id;
};

struct router {
    int64_t now;      /* CLOCK_MONOTONIC, in nanoseconds */
    int64_t outcome;  /* the earliest deadline, or EXITED minus the process that did */
    uint64_t changes; /* counts all that may have given a thread something to do */
    uint32_t has_turn; /* the emulator's */
    int places;
    struct thread threads[MAX_THREADS];
};
_Static_assert(sizeof(struct router) <= PAGE_BYTES, "a router has one page");

static struct router *page;
static __thread struct thread *self;
static uint64_t random_state;

/* Taking turns */

static void give(uint32_t *turn) {
    __atomic_store_n(turn, 1, __ATOMIC_SEQ_CST);
    REAL(syscall)(SYS_futex, turn, FUTEX_WAKE, 1);
}

static bool take(uint32_t *turn, const struct timespec *patience) {
    while (!__atomic_exchange_n(turn, 0, __ATOMIC_SEQ_CST))
        if (REAL(syscall)(SYS_futex, turn, FUTEX_WAIT, 0, patience) && errno == ETIMEDOUT)
            return false;
    return true;
}

static bool can_go_on(struct thread *thread) {
    return page->now >= thread->deadline || (thread->test && thread->test(thread->argument));
}

/* The caller tests its own process's threads for them, which saves most of the switches. */
static void pass_turn(struct router *router, int own_process) {
    struct thread *other = NULL;
    int64_t deadline = NEVER;
    for (struct thread *each = router->threads; each < router->threads + router->places; each++) {
        if (!each->process) continue;
        if (each->deadline < deadline) deadline = each->deadline;
        if (each->seen == router->changes) continue;
        if (each->process != own_process) {
            if (!other) other = each;
        } else if (can_go_on(each)) {
            give(&each->has_turn);
            return;
        } else {
            each->seen = router->changes;
        }
    }
    router->outcome = deadline;
    give(other ? &other->has_turn : &router->has_turn);
}

/* Let the others run, until the test holds or the deadline comes. */
static void suspend(Test *test, void *argument, int64_t deadline) {
    self->test = test, self->argument = argument, self->deadline = deadline;
    page->changes++;
    do {
        self->seen = page->changes;
        pass_turn(page, self->process);
        take(&self->has_turn, NULL);
    } while (!can_go_on(self));
}

static struct thread *add_thread(struct router *router, int process) {
    int place = 0;
    while (router->threads[place].process)
        if (++place == MAX_THREADS) abort();
    if (place == router->places) router->places++;
    router->threads[place] = (struct thread){.process = process ? process : place + 1};
    return &router->threads[place];
}

/* The emulator's side. It loads this file as a plain library, so nothing of its own is replaced. */

int router_add_process(struct router *router) { return add_thread(router, 0)->process; }

void router_remove_process(struct router *router, int process) {
    for (int place = 0; place < router->places; place++)
        if (router->threads[place].process == process) router->threads[place].process = 0;
}

int64_t router_wait(struct router *router) {
    struct timespec patience = {0, 100 * MILLISECOND};
    return take(&router->has_turn, &patience) ? router->outcome : STILL_RUNNING;
}

int64_t router_run(struct router *router, int64_t now) {
    router->now = now;
    router->changes++;
    pass_turn(router, 0);
    return router_wait(router);
}

/* A daemon's start and end. Other libraries' constructors may ask the time before ours has run. */

__attribute__((constructor)) static void attach(void) {
    char *text = page ? NULL : getenv("ANABRANCH_CLOCK"); /* descriptor, page, process, seed */
    if (!text) return;
    int descriptor = strtol(text, &text, 10);
    off_t offset = strtol(text, &text, 10) * PAGE_BYTES;
    page = mmap(NULL, PAGE_BYTES, PROT_READ | PROT_WRITE, MAP_SHARED, descriptor, offset);
    if (page == MAP_FAILED) abort();
    close(descriptor);
    self = &page->threads[strtol(text, &text, 10) - 1];
    random_state = strtoull(text, NULL, 10);
    unsetenv("LD_PRELOAD"); /* a program that it starts has no place in the page */
    take(&self->has_turn, NULL);
}

/* The emulator waits for the process to be gone, so its sockets close before another runs. */
__attribute__((destructor)) static void detach(void) {
    if (!self) return;
    page->outcome = EXITED - self->process;
    give(&page->has_turn);
}

/* Reading the time. These go through the vDSO, which no kernel facility can intercept. */

static int64_t nanoseconds(const struct timespec *t) { return t->tv_sec * SECOND + t->tv_nsec; }

static int64_t monotonic(const struct timespec *on_either_clock) {
    int64_t value = nanoseconds(on_either_clock);
    return value > page->now + TO_REALTIME / 2 ? value - TO_REALTIME : value;
}

int clock_gettime(clockid_t clock, struct timespec *result) {
    attach();
    int64_t value = page->now;
    if (clock == CLOCK_REALTIME || clock == CLOCK_REALTIME_COARSE) value += TO_REALTIME;
    if (clock == CLOCK_THREAD_CPUTIME_ID || clock == CLOCK_PROCESS_CPUTIME_ID) value = 0;
    *result = (struct timespec){value / SECOND, value % SECOND};
    return 0;
}

int gettimeofday(struct timeval *result, void *zone __attribute__((unused))) {
    struct timespec now;
    clock_gettime(CLOCK_REALTIME, &now);
    *result = (struct timeval){now.tv_sec, now.tv_nsec / 1000};
    return 0;
}

time_t time(time_t *result) {
    struct timespec now;
    clock_gettime(CLOCK_REALTIME, &now);
    return result ? (*result = now.tv_sec) : now.tv_sec;
}

/* Timers' jitter and sequence numbers must follow from the run's seed. This is SplitMix64. */

long random(void) {
    attach();
    uint64_t bits = random_state += 0x9e3779b97f4a7c15;
    bits = (bits ^ bits >> 30) * 0xbf58476d1ce4e5b9;
    bits = (bits ^ bits >> 27) * 0x94d049bb133111eb;
    return (bits ^ bits >> 31) >> 33;
}

ssize_t getrandom(void *buffer, size_t length, unsigned flags __attribute__((unused))) {
    for (size_t at = 0; at < length; at++) ((char *)buffer)[at] = random();
    return length;
}

/* Waiting for descriptors: the daemons' event loops, and so all their timers. */

struct polled { struct pollfd *descriptors; nfds_t count; };

static bool has_events(void *argument) {
    struct polled *polled = argument;
    return REAL(poll)(polled->descriptors, polled->count, 0) != 0;
}

static int64_t next_millisecond(int64_t after) { return (after / MILLISECOND + 1) * MILLISECOND; }

/* A thread that spins would keep the turn, with time standing still. FRR does so in two ways: it
 * rounds a timeout down to whole milliseconds and spins for the rest, and bgpd polls a socket that
 * was reset until another thread closes it. Deadlines are rounded up to the millisecond, so that a
 * stray waking does not move the moment at which a timer runs out. */
int ppoll(struct pollfd *descriptors, nfds_t count, const struct timespec *timeout,
          const sigset_t *signals) {
    static const struct timespec at_once;
    static __thread int polls, empty_polls;
    if (++polls > MOST_POLLS) polls = 0, suspend(NULL, NULL, next_millisecond(page->now));
    int ready = REAL(ppoll)(descriptors, count, &at_once, signals);
    int64_t wait = timeout ? nanoseconds(timeout) : NEVER;
    if (!ready && !wait && ++empty_polls <= MOST_EMPTY_POLLS) return 0;
    empty_polls = 0;
    if (ready) return ready;
    int64_t deadline = timeout ? next_millisecond(page->now + (wait ? wait - 1 : 0)) : NEVER;
    polls = 0, suspend(has_events, &(struct polled){descriptors, count}, deadline);
    return REAL(ppoll)(descriptors, count, &at_once, signals);
}

int poll(struct pollfd *descriptors, nfds_t count, int timeout_ms) {
    struct timespec timeout = {timeout_ms / 1000, timeout_ms % 1000 * MILLISECOND};
    return ppoll(descriptors, count, timeout_ms < 0 ? NULL : &timeout, NULL);
}

/* vtysh, and a daemon that asks zebra something, read from a blocking socket. */
static void await_input(int descriptor) {
    struct polled polled = {&(struct pollfd){.fd = descriptor, .events = POLLIN}, 1};
    if (self && !(fcntl(descriptor, F_GETFL) & O_NONBLOCK) && !has_events(&polled))
        suspend(has_events, &polled, NEVER);
}

ssize_t read(int descriptor, void *buffer, size_t length) {
    await_input(descriptor);
    return REAL(read)(descriptor, buffer, length);
}

ssize_t recvmsg(int descriptor, struct msghdr *message, int flags) {
    if (!(flags & (MSG_DONTWAIT | MSG_ERRQUEUE))) await_input(descriptor);
    return REAL(recvmsg)(descriptor, message, flags);
}

/* FRR sleeps between tries to reach another daemon. */
int usleep(useconds_t microseconds) {
    suspend(NULL, NULL, page->now + microseconds * 1000LL);
    return 0;
}

/* Threads. Each must have a place, and must pass the turn on where it waits for another. */

struct start { void *(*function)(void *); void *argument; struct thread *thread; };

static void *run_thread(void *argument) {
    struct start start = *(struct start *)argument;
    self = start.thread;
    take(&self->has_turn, NULL);
    free(argument);
    void *result = start.function(start.argument);
    self->process = 0, self = NULL;
    page->changes++;
    pass_turn(page, 0);
    return result;
}

int pthread_create(pthread_t *id, const pthread_attr_t *attributes, void *(*function)(void *),
                   void *argument) {
    attach();
    struct thread *thread = add_thread(page, self->process);
    struct start *start = malloc(sizeof *start);
    if (!start) abort();
    *start = (struct start){function, argument, thread};
    if (REAL(pthread_create)(id, attributes, run_thread, start)) abort();
    thread->id = *id;
    return 0;
}

static bool has_ended(void *id) {
    for (struct thread *each = page->threads; each < page->threads + page->places; each++)
        if (each->process == self->process && each->id == *(pthread_t *)id) return false;
    return true;
}

int pthread_join(pthread_t id, void **result) {
    if (!has_ended(&id)) suspend(has_ended, &id, NEVER);
    return REAL(pthread_join)(id, result);
}

static bool is_unlocked(void *mutex) {
    return !pthread_mutex_trylock(mutex) && !pthread_mutex_unlock(mutex);
}

int pthread_mutex_lock(pthread_mutex_t *mutex) {
    while (self && pthread_mutex_trylock(mutex) == EBUSY) suspend(is_unlocked, mutex, NEVER);
    return self ? 0 : REAL(pthread_mutex_lock)(mutex);
}

static bool is_signalled(void *thread) { return !((struct thread *)thread)->condition; }

static int await_signal(pthread_cond_t *condition, pthread_mutex_t *mutex, int64_t deadline) {
    self->condition = condition;
    pthread_mutex_unlock(mutex);
    suspend(is_signalled, self, deadline);
    int result = self->condition ? ETIMEDOUT : 0;
    self->condition = NULL;
    pthread_mutex_lock(mutex);
    return result;
}

int pthread_cond_wait(pthread_cond_t *condition, pthread_mutex_t *mutex) {
    return await_signal(condition, mutex, NEVER);
}

/* bgpd's keepalives work in microseconds, and would spin on a deadline that has just come. */
int pthread_cond_timedwait(pthread_cond_t *condition, pthread_mutex_t *mutex,
                           const struct timespec *until) {
    int64_t deadline = monotonic(until);
    return await_signal(condition, mutex, deadline > page->now ? deadline : page->now + 1000);
}

int pthread_cond_broadcast(pthread_cond_t *condition) {
    attach();
    for (struct thread *each = page->threads; each < page->threads + page->places; each++)
        if (each->process == self->process && each->condition == condition) each->condition = NULL;
    return 0;
}

/* A waiter must allow for being woken in vain. */
int pthread_cond_signal(pthread_cond_t *condition) { return pthread_cond_broadcast(condition); }

struct futex { volatile uint32_t *word; uint32_t value; };

static bool has_changed(void *argument) {
    struct futex *futex = argument;
    return *futex->word != futex->value;
}

/* FRR's read-copy-update waits on a futex of its own. Its timeout only serves a warning. */
long syscall(long number, ...) {
    long words[6];
    va_list list;
    va_start(list, number);
    for (int at = 0; at < 6; at++) words[at] = va_arg(list, long);
    va_end(list);
    int operation = words[1] & FUTEX_CMD_MASK;
    if (!self || number != SYS_futex || (operation != FUTEX_WAIT && operation != FUTEX_WAIT_BITSET))
        return REAL(syscall)(number, words[0], words[1], words[2], words[3], words[4], words[5]);
    struct futex futex = {(uint32_t *)words[0], words[2]};
    if (!has_changed(&futex)) suspend(has_changed, &futex, NEVER);
    return 0;
}
