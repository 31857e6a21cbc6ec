/* The RAM set aside for a detector's program and working memory: 120 of the 128 KiB. */
#ifndef BS_ARENA_H
#define BS_ARENA_H

#define BS_ARENA_WORDS 30720

#endif
