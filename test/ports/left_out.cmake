# left_out.cmake: the GoogleTest tests that compile for a back end, but test what it does not offer.

if(TIDEPOOL_BACK_END STREQUAL "windows")
    set(TIDEPOOL_TESTS_LEFT_OUT
        # A child here is no fork: it has a page barrier of its own, and makes its own folder.
        *.AForkedChildReadsThemAtMostOnceAndWritesNothing/*
        Settings.AFileNameRunsOnUntilTheNextSetting
        # Only huge pages make the untouched parts of its objects resident.
        Memory.GoesBackToTheSystemWithinAFewCollectionsOfTheLiveDataShrinking)
elseif(TIDEPOOL_BACK_END STREQUAL "posix")
    set(TIDEPOOL_TESTS_LEFT_OUT
        # Control groups, the auxiliary vector, userfaultfd and eventfd.
        Machine.*
        EveryRequest.MayFailOnce
        # It cannot follow a thread into its last round of destructors, or tell why one will not stop.
        Threads.OneIsStoppedAndScannedThroughEveryRoundOfItsKeyDestructors
        Signals.AThreadThatSwallowsTheStoppingSignalIsNamed
        # It does not notice a fork that runs no handlers.
        Fork.AChildThatCaughtAnotherThreadCollectingWithNoHandlerIsToldSo
        Fork.AChildForWhichNoHandlerRanLosesNothingAndLeavesItsParentAlone
        Fork.SuchAChildMayForkAgainAndItsOwnChildIsToldToo
        Fork.AChildTakesOverTheLockOnNamesFromAThreadThatHeldIt
        */Interrupted.BothSidesOfAForkFinishTheCollection/*
        # It cannot tell what is paged out.
        MappedFile.*
        # Released memory stays resident until the system is short.
        Memory.GoesBackToTheSystemWithinAFewCollectionsOfTheLiveDataShrinking)
endif()
