/* Stands for a daemon in test_router_clock.py. Each line that it prints begins with the time. */
#define _GNU_SOURCE
#include <linux/futex.h>
#include <poll.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <sys/time.h>
#include <unistd.h>

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t condition = PTHREAD_COND_INITIALIZER;
static int ends[2], word;

static void say(const char *what) {
    struct timeval now;
    gettimeofday(&now, NULL);
    printf("%ld.%06ld %s\n", now.tv_sec - 946684800, now.tv_usec, what);
    fflush(stdout);
}

static void *helper(void *unused) {
    pthread_mutex_lock(&mutex);
    usleep(1000000);
    pthread_cond_signal(&condition);
    usleep(1000000);
    pthread_mutex_unlock(&mutex);
    usleep(1000000);
    if (write(ends[1], "x", 1) != 1) abort();
    usleep(1000000);
    word = 1;
    syscall(SYS_futex, &word, FUTEX_WAKE, 1);
    usleep(1000000);
    return unused;
}

static void threads(void) {
    pthread_t id;
    char byte;
    pthread_mutex_lock(&mutex);
    pthread_create(&id, NULL, helper, NULL);
    pthread_cond_wait(&condition, &mutex);
    say("signalled and locked");
    if (read(ends[0], &byte, 1) == 1) say("read");
    syscall(SYS_futex, &word, FUTEX_WAIT, 0, NULL);
    say("woken");
    pthread_join(id, NULL);
    say("joined");
    if (pthread_cond_timedwait(&condition, &mutex, &(struct timespec){time(NULL) + 60, 0}))
        say("timed out");
}

static void timers(void) {
    poll(NULL, 0, 3600000);
    say("an hour");
    ppoll(NULL, 0, &(struct timespec){0, 1500000}, NULL);
    say("rounded up");
    for (time_t until = time(NULL) + 1; time(NULL) < until;) poll(NULL, 0, 0);
    say("spun on nothing");
    for (time_t until = time(NULL) + 1; time(NULL) < until;)
        poll(&(struct pollfd){.fd = ends[1], .events = POLLOUT}, 1, -1);
    say("spun on an event");
}

int main(int count, char **words) {
    if (count != 2 || pipe(ends)) return 2;
    if (!strcmp(words[1], "threads")) threads();
    if (!strcmp(words[1], "timers")) timers();
    if (!strcmp(words[1], "random")) printf("%ld\n", random());
    return 0;
}
