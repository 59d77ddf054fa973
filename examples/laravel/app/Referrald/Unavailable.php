<?php

declare(strict_types=1);

namespace App\Referrald;

/** The call may or may not have taken effect, so only the same request is safe to send next. */
final class Unavailable extends ReferraldException
{
}
