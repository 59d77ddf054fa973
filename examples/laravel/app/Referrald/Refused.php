<?php

declare(strict_types=1);

namespace App\Referrald;

/** Go by the reason, such as ID_REUSED. The message is for people, and may change. */
final class Refused extends ReferraldException
{
    public function __construct(public string $reason, string $message)
    {
        parent::__construct($message);
    }
}
